package exchange

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/signal/trunk"
	"github.com/mcptt-go/mcptt/monp"
	"github.com/mcptt-go/mcptt/timers"
)

const ops = "sip:ops@mcptt.local"

func id(name string) string { return "sip:" + name + "@example.org" }

// rig is an exchange whose sites keep what they are sent. It is the exchange's Observer, and ignores what it is told.
type rig struct {
	*Exchange
	clock   timers.Clock
	denials map[string]Right
	drops   []string
	sent    map[*Site][]trunk.Packet
}

func (*rig) Speech(Talker, []byte) {}
func (*rig) Released(uint32)       {}
func (*rig) TurnLost()             {}
func (*rig) UrgencyChanged(Change) {}
func (*rig) AlertChanged(*Alert)   {}

func newRig() *rig {
	r := &rig{denials: map[string]Right{}, sent: map[*Site][]trunk.Packet{}}
	r.Exchange = New(Config{
		GroupID: ops, Clock: &r.clock, Rand: rand.New(rand.NewPCG(1, 1)), Observer: r,
		Drop: func(reason string) { r.drops = append(r.drops, reason) },
		May: func(user string, right Right) bool {
			denied, hasDenial := r.denials[user]
			return !hasDenial || denied != right
		},
	})
	return r
}

func (r *rig) sleep(d time.Duration) {
	for until := r.clock.Now() + d; r.clock.Step(until); {
		continue
	}
}

// join adds a site that carries media, and answers its first pulse.
func (r *rig) join(site *Site) *Site {
	site.Send = func(p *trunk.Packet) { r.sent[site] = append(r.sent[site], *p) }
	r.Join(site)
	r.Pulsed(site, trunk.GroupState{WantsMedia: true})
	r.CatchUp(site)
	return site
}

func (r *rig) logIn(name string) *Site { return r.join(&Site{Login: id(name)}) }

// bring has a site bring a message about a user's alert. It is relayed unless its sender has logged in there.
func (r *rig) bring(site *Site, messageType monp.Type, raiser, sender string) {
	m := monp.Message{Type: messageType, GroupID: ops, OriginatingUserID: id(raiser), OrganizationName: "rescue"}
	if messageType != monp.GroupEmergencyAlert {
		m.SendingUserID = id(sender)
	}
	datagram, _ := m.AppendBinary(nil) // the tests show a failure
	r.Take(site, &trunk.Packet{Kind: trunk.CallControl, Relayed: site.Login != id(sender), Datagram: datagram})
}

func (r *rig) alert(site *Site, raiser string) {
	r.bring(site, monp.GroupEmergencyAlert, raiser, raiser)
}
func (r *rig) cancel(site *Site, raiser string) {
	r.bring(site, monp.GroupEmergencyAlertCancel, raiser, raiser)
}

// typesAt lists the messages that a site has been sent.
func (r *rig) typesAt(site *Site) (types []monp.Type) {
	for _, p := range r.sent[site] {
		types = append(types, monp.Type(p.Datagram[0]))
	}
	return types
}

func TestAlertOfTwoGatewaysIsPassedOnOnceAndMarked(t *testing.T) {
	r := newRig()
	base, first, second := r.logIn("base"), r.logIn("first"), r.logIn("second")
	r.alert(first, "carol")
	r.alert(second, "carol")
	if got := r.sent[base]; len(got) != 1 || got[0].RelayedBy != id("first") || len(r.sent[first]) > 0 {
		t.Errorf("base was sent %+v, and the first gateway %+v", got, r.sent[first])
	}
}

func TestSiteCannotPassAnothersNameOffAsItsOwnLogin(t *testing.T) {
	r := newRig()
	base, liar := r.logIn("base"), r.logIn("liar")
	m := monp.Message{Type: monp.GroupEmergencyAlert, GroupID: ops, OriginatingUserID: id("carol"), OrganizationName: "x"}
	datagram, _ := m.AppendBinary(nil)
	r.Take(liar, &trunk.Packet{Kind: trunk.CallControl, RelayedBy: id("base"), Unsealed: true, Datagram: datagram})
	if got := r.sent[base]; len(got) != 1 || got[0].RelayedBy != id("liar") || got[0].Unsealed {
		t.Errorf("base was sent %+v", got)
	}
}

func TestDenialsHoldForAGatewayAndForTheNameThatItRelays(t *testing.T) {
	for user, c := range map[string]struct {
		denied Right
		drop   string
	}{"gateway": {MayRelay, "not_a_gateway"}, "carol": {MayAlert, "not_allowed"}} {
		r := newRig()
		r.denials[id(user)] = c.denied
		base := r.logIn("base")
		r.alert(r.logIn("gateway"), "carol")
		if len(r.sent[base]) > 0 || !slices.Equal(r.drops, []string{c.drop}) {
			t.Errorf("with %s denied, base was sent %v, and the drops are %v", user, r.typesAt(base), r.drops)
		}
	}
}

func TestRelayedCancelEndsOnlyARelayedAlert(t *testing.T) {
	r := newRig()
	gateway := r.logIn("gateway")
	r.alert(r.logIn("alice"), "alice")
	r.alert(gateway, "carol")
	r.cancel(gateway, "alice")
	r.cancel(gateway, "carol")
	if alices, carols := r.AlertOf(id("alice")), r.AlertOf(id("carol")); !alices.Stands() || carols.Stands() {
		t.Errorf("alice's is %+v, and carol's %+v", alices, carols)
	}
}

func TestLateSiteGetsTheLatestAlertWithItsAge(t *testing.T) {
	r := newRig()
	gateway := r.logIn("gateway")
	for _, step := range []func(*Site, string){r.alert, r.cancel, r.alert} {
		step(gateway, "carol")
		r.sleep(time.Minute)
	}
	late := r.logIn("base")
	want := []monp.Type{monp.GroupEmergencyAlert}
	if got := r.typesAt(late); !slices.Equal(got, want) || r.sent[late][0].Age != time.Minute {
		t.Errorf("it was sent %+v", r.sent[late])
	}
}

func TestNothingPassesFromOnePartnerToAnother(t *testing.T) {
	r := newRig()
	base, north, south := r.logIn("base"), r.join(&Site{Domain: "north"}), r.join(&Site{Domain: "south"})
	r.alert(north, "carol")
	if len(r.sent[base]) != 1 || len(r.sent[south]) > 0 {
		t.Errorf("base was sent %v, and the other partner %v", r.typesAt(base), r.typesAt(south))
	}
}

func TestCrowdsAcknowledgementsDoNotFloodTheRaiser(t *testing.T) {
	r := newRig()
	raiser, crowd := r.logIn("alice"), r.logIn("gateway")
	r.alert(raiser, "alice")
	for i := range 500 {
		r.bring(crowd, monp.GroupEmergencyAlertAck, "alice", fmt.Sprint("member", i))
	}
	if got := len(r.sent[raiser]); got != maxAcks {
		t.Errorf("the raiser was sent %d acknowledgements", got)
	}
}

func FuzzTake(f *testing.F) {
	alert := monp.Message{Type: monp.GroupEmergencyAlert, GroupID: ops, OriginatingUserID: id("carol"), OrganizationName: "x"}
	datagram, _ := alert.AppendBinary(nil)
	f.Add((&trunk.Packet{Kind: trunk.CallControl, Datagram: datagram}).Append(nil, 1))
	f.Add((&trunk.Packet{Kind: trunk.Speech, Danger: true, Datagram: make([]byte, 40)}).Append(nil, 1))
	f.Fuzz(func(t *testing.T, b []byte) {
		p, _, err := trunk.Parse(b)
		if err != nil || p.Kind == trunk.Pulse {
			return
		}
		r := newRig()
		from, other := r.logIn("gateway"), r.logIn("base")
		r.Take(from, &p)
		r.sleep(time.Minute)
		if slices.ContainsFunc(r.sent[other], func(p trunk.Packet) bool { return p.Unsealed }) {
			t.Error("a site's packet has passed for the server's own")
		}
	})
}
