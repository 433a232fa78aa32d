package scenario

import (
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/floor"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/settings"
	"github.com/mcptt-go/mcptt/media"
	"github.com/mcptt-go/mcptt/monp"
)

// This file tests private calls with another vendor's radio. The states are those of TS 24.379 clause 11. Of the call:
// P1 ignores a call that is over, P3 waits for the answer to a release, P4 is in the call and P5 rings. Of its type: Q0
// is no call, Q1 a basic one and Q2 an emergency.

// upgrade asks, as the foreign user, to make the private call an emergency call with a description.
func (b *foreignBench) upgrade(sdp string) {
	b.Helper()
	m := foreignPrivate(monp.PrivateCallSetupRequest, foreignCallID, sdp)
	m.CallType = monp.EmergencyPrivateCall
	b.send(m)
}

// wantRejected requires that our radio has rejected a private call for a reason, and then forgets what was sent.
func (b *foreignBench) wantRejected(reason monp.Reason) {
	b.Helper()
	if got := b.lastSent(monp.PrivateCallReject).Reason; got != reason {
		b.Fatalf("rejected with %v, want %v", got, reason)
	}
	b.sent = nil
}

// Our answer has our own address, and the offer's payload type, layout and modes.
func TestForeignOfferIsAnsweredInKind(t *testing.T) {
	b := newForeignBench(t)
	b.callUs(foreignCallID, foreignSDP(b.address(), foreignAMRWB+"a=fmtp:104 octet-align=1;mode-set=2\r\n", foreignFloorPort))
	answer, err := media.ParseSDP(b.lastSent(monp.PrivateCallAccept).SDP)
	want := media.Format{Codec: media.AMRWB, PayloadType: 104, OctetAligned: true, Modes: 1 << 2}
	if err != nil || answer.Address != b.ue.address() || len(answer.Formats) != 1 || answer.Formats[0] != want {
		t.Errorf("answered %+v, %v", answer, err)
	}
}

// A call with keys that we cannot use is rejected as a security failure, whether it is automatic or manual.
func TestForeignKeysAreRejected(t *testing.T) {
	b := newForeignBench(t)
	sdp := foreignSDP(b.address(), foreignAMRWB+foreignKeys, foreignFloorPort)
	setup := foreignPrivate(monp.PrivateCallSetupRequest, foreignCallID, sdp)
	for range 2 { // no identifier is kept, so a repeat is rejected too
		b.send(setup)
		b.wantRejected(monp.ReasonSecurityFailure)
		b.wantStates("", "")
	}

	// A manual call rings, and fails when accepted (TS 24.379 11.2.2.4.4.3).
	setup.CommencementMode = monp.Manual
	b.send(setup)
	b.wantStates("P5", "Q0")
	err := b.do(api.Command{Method: api.DoAccept})
	if err == nil {
		t.Error("the call was accepted")
	}
	b.wantRejected(monp.ReasonSecurityFailure)

	setup.CallID = foreignCallID + 1
	setup.CommencementMode = monp.Automatic
	b.send(setup)
	b.wantRejected(monp.ReasonSecurityFailure)
	b.wantStates("P1", "Q0")
}

// unusableSDP returns descriptions that no private call may follow.
func (b *foreignBench) unusableSDP() map[string]string {
	good := foreignSDP(b.address(), foreignAMRWB, foreignFloorPort)
	return map[string]string{
		"EVS":               foreignSDP(b.address(), foreignEVS, foreignFloorPort),
		"SRTP":              strings.Replace(good, "RTP/AVP", "RTP/SAVP", 1),
		"another host":      foreignSDP(b.address().Next().Next(), foreignAMRWB, foreignFloorPort),
		"a group's address": foreignSDP(b.group.Address, foreignAMRWB, foreignFloorPort),
		"a system port":     foreignSDP(b.address(), foreignAMRWB, 53),
		"no media":          "v=0\r\n",
	}
}

// A description that we must not follow is refused as a media failure, in an offer, an answer or an upgrade.
func TestForeignUnusableMedia(t *testing.T) {
	for name, sdp := range newForeignBench(t).unusableSDP() {
		t.Run("offer of "+name, func(t *testing.T) {
			b := newForeignBench(t)
			b.send(foreignPrivate(monp.PrivateCallSetupRequest, foreignCallID, sdp))
			b.wantRejected(monp.ReasonMediaFailure)
			b.wantStates("P1", "Q0")
		})
		t.Run("answer of "+name, func(t *testing.T) {
			b := newForeignBench(t)
			do(b.ue.Node, api.DoPress, "vendor")
			accept := b.lastSent(monp.PrivateCallSetupRequest)
			accept.Type = monp.PrivateCallAccept
			accept.SDP = sdp
			b.send(accept)
			b.lastSent(monp.PrivateCallRelease)
			spoke, e := b.speaks(), b.ue.last(api.CallEnded)
			if spoke || e == nil || e.Reason != "media failure" {
				t.Errorf("spoke: %v; ended with %+v", spoke, e)
			}
		})
		t.Run("upgrade to "+name, func(t *testing.T) {
			b := newForeignBench(t)
			good := foreignSDP(b.address(), foreignAMRWB, foreignFloorPort)
			b.callUs(foreignCallID, good)
			for _, state := range []string{"Q1", "Q2"} {
				b.upgrade(sdp)
				b.wantRejected(monp.ReasonMediaFailure)
				b.wantStates("P4", state)
				b.upgrade(good)
			}
		})
	}
}

// When the peer rejects our upgrade, our user is told, and the call goes on as it was, with the same caller.
func TestForeignRejectionOfOurUpgrade(t *testing.T) {
	b := newForeignBench(t)
	b.callUs(foreignCallID, foreignSDP(b.address(), foreignAMRWB, foreignFloorPort))
	var refusal error
	b.ue.Do(&api.Command{Method: api.DoUpgrade, Type: api.Emergency}, func(_ *api.Result, err error) { refusal = err })
	reject := b.lastSent(monp.PrivateCallSetupRequest)
	if reject.CallID != foreignCallID || reject.CallerID != userID("ue") {
		t.Errorf("upgraded with %+v", reject)
	}
	reject.Type = monp.PrivateCallReject
	reject.Reason = monp.ReasonMediaFailure
	b.send(reject)
	b.wantStates("P4", "Q1")
	do(b.ue.Node, api.DoHangup, "")
	if caller := b.lastSent(monp.PrivateCallRelease).CallerID; refusal == nil || caller != foreignUser {
		t.Errorf("the upgrade gave %v, and left %s as the caller", refusal, caller)
	}
}

// An upgrade that repeats the call's description does not interrupt our talker.
func TestForeignUpgradeDoesNotCutUsOff(t *testing.T) {
	b := newForeignBench(t)
	sdp := foreignSDP(b.address(), foreignAMRWB, foreignFloorPort)
	b.callUs(foreignCallID, sdp)
	do(b.ue.Node, api.DoPress, "")
	b.sendBytes(b.ue.address(), b.ue.Config.PrivatePort+settings.FloorPortOffset, b.encode(&floor.Message{
		Type: floor.Granted, Sender: foreignSSRC, Fields: floor.FieldUserID, UserID: userID("ue"),
	}))
	b.world.Sleep(time.Second)
	b.upgrade(strings.Replace(sdp, "o=- 1 1", "o=- 1 2", 1))
	b.wantStates("P4", "Q2")
	e := b.ue.last(api.FloorRevoked)
	spoke := b.speaks()
	if e != nil || !spoke {
		t.Errorf("a new version of the same description stopped our speech: %+v", e)
	}
}

// In a duplex call our speech follows an upgrade to a new port.
func TestForeignUpgradeMovesDuplexSpeech(t *testing.T) {
	b := newForeignBench(t)
	sdp := foreignSDP(b.address(), foreignAMRWB, 0)
	b.callUs(foreignCallID, sdp)
	do(b.ue.Node, api.DoAccept, "")
	b.upgrade(strings.Replace(sdp, strconv.Itoa(foreignSpeechPort), "41000", 1))
	spoke := b.speaks()
	if !spoke || b.sentOf("RTP")[0].To.Port() != 41000 {
		t.Error("our speech did not follow the upgrade to its port")
	}
}

// No call or upgrade without floor control opens our microphone until our user accepts it.
func TestForeignCallerCannotOpenOurMicrophone(t *testing.T) {
	b := newForeignBench(t)
	duplex := foreignSDP(b.address(), foreignAMRWB, 0)
	b.callUs(foreignCallID, foreignSDP(b.address(), foreignAMRWB, foreignFloorPort))
	b.upgrade(duplex)
	b.wantRejected(monp.ReasonMediaFailure)

	// The second of these replaces a call in which the microphone is open.
	for id := range uint16(2) {
		b.clearRecords()
		b.callUs(id, duplex)
		spoke := b.speaks()
		if spoke || !b.call().Ringing || b.ue.last(api.CallIncoming) == nil {
			t.Fatalf("call %d spoke unasked: %v; %+v", id, spoke, b.call())
		}
		err := b.do(api.Command{Method: api.DoAccept})
		spoke = b.speaks()
		if err != nil || !spoke {
			t.Fatalf("call %d is silent once accepted: %v", id, err)
		}
	}

	b.callUs(foreignCallID+1, duplex)
	do(b.ue.Node, api.DoReject, "")
	b.wantStates("P3", "Q0")
}

// An answer without floor control, to an offer that had it, does not open our microphone.
func TestForeignCalleeCannotOpenOurMicrophone(t *testing.T) {
	b := newForeignBench(t)
	do(b.ue.Node, api.DoPrivate, "vendor")
	accept := b.lastSent(monp.PrivateCallSetupRequest)
	accept.Type = monp.PrivateCallAccept
	accept.SDP = foreignSDP(b.address(), foreignAMRWB, 0)
	b.send(accept)
	b.wantStates("P4", "Q1")
	spoke := b.speaks()
	if spoke {
		t.Error("an answer without floor control opened the microphone")
	}
}
