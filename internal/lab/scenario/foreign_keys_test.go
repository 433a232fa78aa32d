package scenario

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pion/rtp"
	"github.com/pion/srtp/v3"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/trailer"
	"github.com/mcptt-go/mcptt/internal/lab/vectors"
	"github.com/mcptt-go/mcptt/internal/radio/keys/eccsi"
	"github.com/mcptt-go/mcptt/internal/radio/keys/mikey"
	"github.com/mcptt-go/mcptt/internal/radio/keys/sakke"
	"github.com/mcptt-go/mcptt/internal/radio/keys/secure"
	"github.com/mcptt-go/mcptt/internal/tool/sim"
	"github.com/mcptt-go/mcptt/media"
	"github.com/mcptt-go/mcptt/monp"
)

// This file tests keyed speech as other vendors' radios send it.

// A private call from another make is verified, heard in both layouts of SRTP, and answered under the right key. The
// request is Streamwide's, and its speech is keyed by the master key that was computed for it apart from our code.
func TestAnotherMakesCallIsOpenedAndHeard(t *testing.T) {
	domain := vectors.Read[struct{ Domains []vectorDomain }](t, "../../../testdata/vectors/mikey-sakke.json").Domains[0]
	v := domain.Messages[0]
	b := newForeignBench(t, func(_ *sim.World, m *member) {
		const ntpToUnix = 2208988800 // seconds from 1900 to 1970
		m.Config.User = v.To
		m.Config.Identity = domain.identity(v.To, domain.Users[2])
		m.SetSkew(time.Unix(v.Seconds-ntpToUnix, 0).Sub(sim.Epoch))
	})
	m := monp.Message{
		Type: monp.PrivateCallSetupRequest, CallID: 7, CallType: monp.PrivateCall, CallerID: v.From, CalleeID: v.To,
		SDP: foreignSDP(b.address(), foreignAMRWB+"a=key-mgmt:mikey "+v.Base64+"\r\n", 0),
	}
	b.send(&m)
	b.world.Sleep(30 * ms)
	accept := b.sentOf(monp.PrivateCallAccept.String())
	if len(accept) == 0 || trailer.Tagged(accept[0].Bytes) || strings.Contains(string(accept[0].Bytes), "key-mgmt") {
		t.Fatalf("%v; %+v", accept, b.ue.last(api.CallMissed))
	}
	m.Type = monp.PrivateCallAcceptAck
	b.send(&m)
	speakInBothLayouts(b, v)

	err := b.do(api.Command{Method: api.DoAccept})
	spoke := b.speaks()
	if err != nil || !spoke || b.call().VerifiedUser != v.From {
		t.Fatal(err, b.call())
	}
	if _, err := v.cipher(t, v.Callee).DecryptRTP(nil, b.sentOf("RTP")[0].Bytes, nil); err != nil {
		t.Error("it cannot open our speech:", err)
	}
	m.Type = monp.PrivateCallRelease
	b.send(&m)
	b.world.Sleep(time.Second)
	if b.ue.framesHeard() != 50 || b.ue.Status().Dropped["replayed"] != 50 {
		t.Errorf("%d frames; dropped %v", b.ue.framesHeard(), b.ue.Status().Dropped)
	}
}

// vectorDomain is a key management server in testdata/vectors/mikey-sakke.json, with its users and their messages.
type vectorDomain struct {
	KMS            string
	Period, Number int64       // the length of a key period, and the number of the one that the keys are for
	Z              vectors.Hex `json:"z_public"`
	KPAK           vectors.Hex
	Users          []vectorUser
	Messages       []vectorMessage
}

// vectorUser is one user's private keys for SAKKE and ECCSI.
type vectorUser struct{ RSK, SSK, PVT vectors.Hex }

// vectorMessage is a MIKEY message that sets up a private call, with the SRTP keys that follow from it.
type vectorMessage struct {
	From, To, Base64 string
	KeyID            vectors.Hex `json:"key_id"`
	Seconds          int64       `json:"ntp_seconds"`
	Caller           vectors.Hex `json:"caller_master_key_and_salt"`
	Callee           vectors.Hex `json:"callee_master_key_and_salt"`
}

// identity returns a user's keys as a radio's settings hold them. A key that does not parse makes the call fail.
func (d vectorDomain) identity(id string, user vectorUser) *mikey.Identity {
	c := &mikey.Certificate{Domain: mikey.Domain{URI: d.KMS, Period: d.Period}}
	c.Encryption, _ = sakke.ParsePublic(d.Z)
	c.Signing, _ = eccsi.ParsePublic(d.KPAK)
	keys := mikey.KeySet{Period: d.Number}
	keys.Receiver, _ = sakke.ParseReceiverKey(user.RSK)
	keys.Signer, _ = c.Signing.ParseSigner(c.UID(id, d.Number), user.SSK, user.PVT)
	return &mikey.Identity{Certificate: c, User: id, Keys: []mikey.KeySet{keys}}
}

// cipher returns an SRTP context for one direction of the call. master is 16 octets of key and then the salt.
func (v vectorMessage) cipher(t *testing.T, master []byte, options ...srtp.ContextOption) *srtp.Context {
	options = append(options, srtp.MasterKeyIndicator(v.KeyID))
	context, err := srtp.CreateContext(master[:16], master[16:], srtp.ProtectionProfileAeadAes128Gcm, options...)
	if err != nil {
		t.Fatal(err)
	}
	return context
}

// speakInBothLayouts sends 50 packets of the caller's, each without and with the rollover counter. The second copy of each
// is a replay, and half way through the two layouts change places.
func speakInBothLayouts(b *foreignBench, v vectorMessage) {
	layouts := []*srtp.Context{
		v.cipher(b.T, v.Caller),
		v.cipher(b.T, v.Caller, srtp.RolloverCounterCarryingTransform(srtp.RCCMode3, 1)),
	}
	for i := range 50 {
		packet, _ := (&rtp.Packet{Header: foreignRTPHeader(i), Payload: amrPayload(false, 2)}).Marshal()
		for _, layout := range []int{i / 25, 1 - i/25} {
			sealed, _ := layouts[layout].EncryptRTP(nil, packet, nil)
			b.sendBytes(b.ue.address(), b.ue.Config.PrivatePort, sealed)
		}
		b.world.Sleep(10 * ms)
	}
}

// Speech is heard whose SRTP key identifier (MKI) has only the group key's four octets, and not the sender's.
func TestSpeechWhoseMKILeavesItsSenderOut(t *testing.T) {
	key := secure.NewKey()
	b := newForeignBench(t, func(_ *sim.World, m *member) {
		m.Config.Groups[0].Keys = []secure.Key{key}
		m.Config.Groups[0].AdmitUntagged = true
		m.Config.Peers = nil
	})
	ring := secure.NewVault(foreignUser).Ring([]secure.Key{key})
	sealer := &secure.Sealer{}
	b.protect = func(packet []byte) []byte {
		sealed, _ := ring.Seal(sealer, packet, true)
		return slices.Delete(slices.Clone(sealed), len(sealed)-8, len(sealed)-4)
	}
	b.send(b.announcement(foreignAMRWB))
	b.speak(media.Format{Codec: media.AMRWB}, 50)
	b.world.Sleep(5 * time.Second)
	if b.ue.framesHeard() != 50 {
		t.Errorf("%d frames; dropped %v", b.ue.framesHeard(), b.ue.Status().Dropped)
	}
}
