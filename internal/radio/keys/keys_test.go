package keys

import (
	"bytes"
	"net/netip"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/neighbours/discovery"
	"github.com/mcptt-go/mcptt/internal/radio/settings"
	"github.com/mcptt-go/mcptt/internal/radio/wire"
	"github.com/mcptt-go/mcptt/monp"
)

func hello(claims []uint16) *discovery.Packet {
	return &discovery.Packet{User: alice, Hello: &discovery.Hello{KeyedGroups: claims}}
}

func TestAUserWhoWasHeardUnderAKeyIsNotCalledInTheClear(t *testing.T) {
	k := newKeys(&settings.Radio{User: bob, AllowClear: true, Groups: []settings.Group{keyedGroup("ops", 1)}})
	if !k.MayCallInClear(alice) {
		t.Error("a stranger may not be called in the clear")
	}
	k.AdmitDiscovery(hello(nil), k.Group("ops"), aliceAddress)
	k = restarted(t, k)
	if k.MayCallInClear(alice) || k.RingFor(alice) != k.Group("ops").Ring {
		t.Error("a member is not called under the group's key")
	}
	k.Forget(alice)
	if !k.MayCallInClear(alice) {
		t.Error("a member has not been forgotten")
	}
}

func TestASecondGroupVouchesForAUserOnlyOnceClaimed(t *testing.T) {
	k := newKeys(&settings.Radio{User: bob, Groups: []settings.Group{keyedGroup("ops", 1), keyedGroup("fire", 2)}})
	ops, fire := k.Group("ops"), k.Group("fire")
	k.AdmitDiscovery(hello([]uint16{}), ops, aliceAddress)
	if k.AdmitCaller(fire.Ring, alice, aliceAddress) || k.Accepts(fire.Ring, alice) {
		t.Error("a member of another group can use Alice's name")
	}
	k.AdmitDiscovery(hello(k.Claims(ops.cfg.Address)), ops, aliceAddress)
	if !k.AdmitCaller(fire.Ring, alice, aliceAddress) {
		t.Error("a group that Alice has claimed does not vouch for her")
	}
}

func TestAConfiguredPeerIsFirstHeardOnlyAtItsAddress(t *testing.T) {
	peers := []settings.Peer{{ID: alice, Address: aliceAddress}}
	k := newKeys(&settings.Radio{User: bob, Peers: peers, Groups: []settings.Group{keyedGroup("ops", 1)}})
	for i, step := range []struct {
		from netip.Addr
		want bool
	}{{otherAddress, false}, {aliceAddress, true}, {otherAddress, true}} {
		if got := k.AdmitDiscovery(hello(nil), k.Group("ops"), step.from); got != step.want {
			t.Errorf("hello %d, from %v, is admitted: %v", i, step.from, got)
		}
	}
}

// admit takes call control for a group through the steps of a radio, and reports whether it would be acted on.
func admit(k *Keys, group settings.Group, datagram []byte) bool {
	to := netip.AddrPortFrom(group.Address, monp.Port)
	d := &wire.Incoming{From: aliceAddress, To: to, Protocol: wire.CallControl, Bytes: datagram}
	v := k.ForCallControl(d)
	if !k.Authenticate(d, &v) || !k.Group(group.ID).Admit(&v, d.From) {
		return false
	}
	v.NoteTaken(d)
	return true
}

func TestCallControlNeedsItsGroupsKeyAndEachRefusalIsCounted(t *testing.T) {
	ops, fire := keyedGroup("ops", 1), keyedGroup("fire", 2)
	sender := newKeys(&settings.Radio{User: alice, Groups: []settings.Group{ops, fire}})
	k := newKeys(&settings.Radio{User: bob, Groups: []settings.Group{ops, fire}})
	tagged := func(group string) []byte { return sender.Group(group).Ring.Tag([]byte("a message")) }
	genuine, altered := tagged("ops"), tagged("ops")
	altered[0]++
	if !admit(k, ops, genuine) {
		t.Fatalf("a genuine message is refused: %v", k.loop.Dropped())
	}
	refused := map[string][]byte{
		"replayed": genuine, "bad_tag": altered, "wrong_key": tagged("fire"), "unprotected": []byte("a message"),
	}
	for reason, datagram := range refused {
		if admit(k, ops, datagram) || k.loop.Dropped()[reason] != 1 {
			t.Errorf("%s: the drops are %v", reason, k.loop.Dropped())
		}
	}
	if !k.loop.HasFault(api.WrongKey) {
		t.Error("the stranger is not reported")
	}
	pass(k, reportLasts)
	if k.loop.HasFault(api.WrongKey) {
		t.Error("the stranger is reported for ever")
	}
}

func TestASignatureProvesItsSignerMessageAndSubject(t *testing.T) {
	const subject = 7
	signer, k := withIdentity(alice), withIdentity(bob)
	alicesAlert := Signing{Signer: alice, Subject: subject}
	signed := signer.Sign([]byte("alert"), alicesAlert)
	for _, test := range []struct {
		name    string
		message []byte
		signer  string
		want    Verdict
	}{
		{"in another name", signed, bob, Failed},
		{"genuine", signed, alice, Verified},
		{"altered", append([]byte("A"), signed[1:]...), alice, Failed},
		{"without an identity", newKeys(&settings.Radio{User: alice}).Sign([]byte("alert"), alicesAlert), alice, Unsigned},
	} {
		if verdict, got := k.CheckSignature(test.message, test.signer); verdict != test.want || got != subject {
			t.Errorf("%s: verdict %v, subject %d", test.name, verdict, got)
		}
	}
	if passedOn := k.Sign([]byte("alert"), alicesAlert); !bytes.Equal(passedOn, signed) {
		t.Error("a verified signature is not passed on")
	}
	k.cfg.RefusedUsers = []string{alice}
	if verdict, _ := k.CheckSignature(signed, alice); verdict != Failed {
		t.Errorf("a refused user's signature is %v", verdict)
	}
}

func TestTheEndOfAnIdentityIsAnnouncedAndThenReported(t *testing.T) {
	k := withIdentity(bob)
	expiry := k.cfg.Identity.Expiry(today)
	for _, step := range []struct {
		left              time.Duration
		expiring, expired bool
	}{{expiryWarning + day, false, false}, {day, true, false}, {-day, false, true}} {
		k.loop.SetWall(expiry.Add(-step.left), true)
		pass(k, expiryCheck)
		if k.loop.HasFault(api.IdentityExpiring) != step.expiring || k.loop.HasFault(api.IdentityExpired) != step.expired {
			t.Errorf("with %v left: %+v", step.left, k.loop.Health())
		}
	}
}
