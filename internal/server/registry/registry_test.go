package registry

import (
	"cmp"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/mcptt/internal/server/config"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/body"
	"github.com/mcptt-go/mcptt/timers"
)

const (
	serverFile = `
domain = "north"
listen = ["udp://192.0.2.9"]
[[user]]
id = "alice"
password = "a long secret"
token = "sesame"
aliases = ["duty"]
[[user]]
id = "bob"
password = "a long secret"
aliases = ["duty", "medic"]
`
	password    = "a long secret"
	duty, medic = "sip:duty@north", "sip:medic@north"
)

// rig is a registry behind an agent, and radios that reach it without delay or loss. It is the registry's Observer.
type rig struct {
	t        *testing.T
	clock    timers.Clock
	registry *Registry
	server   *agent.Agent
	radios   *agent.Agent // one agent speaks for all
	ports    uint16
	unbound  []string
	dropped  []string
}

// link is one direction of the network.
type link struct {
	rig *rig
	to  **agent.Agent
}

func (l link) Send(f agent.Flow, message []byte) {
	m, err := agent.NewParser().ParseSIP(message)
	if err != nil {
		l.rig.t.Fatal(err)
	}
	l.rig.clock.NewTimer(func() { (*l.to).Receive(reversed(f), m) }).Start(0)
}

func (link) Dial(agent.Address, func(agent.Flow, error)) {}
func (link) Keep(agent.Flow, bool)                       {}
func (link) Carry(agent.Flow, []byte)                    {}
func (link) IsBackup(agent.Address, netip.AddrPort) bool { return false }
func (link) IsRouted(agent.Flow) bool                    { return true }
func (link) Close(agent.Flow)                            {}

func reversed(f agent.Flow) agent.Flow {
	return agent.Flow{Network: f.Network, Local: f.Remote, Remote: f.Local}
}

func (r *rig) Unbound(b *Binding)                   { r.unbound = append(r.unbound, b.User.ID) }
func (r *rig) Changed(*Binding)                     {}
func (r *rig) Log(string, string, string)           {}
func (r *rig) SharedPort(netip.Addr) netip.AddrPort { return netip.AddrPort{} }
func (r *rig) Drop(reason string)                   { r.dropped = append(r.dropped, reason) }

func newRig(t *testing.T) *rig {
	r := &rig{t: t, ports: 6000}
	random := rand.New(rand.NewPCG(1, 2))
	r.server = agent.New(agent.Config{Clock: &r.clock, Rand: random, Transport: link{r, &r.radios}, Request: r.serve})
	r.radios = agent.New(agent.Config{Clock: &r.clock, Rand: random, Transport: link{r, &r.server}})
	r.registry = New(r.settings(serverFile), &r.clock, r.server, link{r, &r.radios}, r)
	return r
}

func (r *rig) settings(content string) *config.Settings {
	cfg, err := config.Parse("server.toml", content)
	if err != nil {
		r.t.Fatal(err)
	}
	return cfg
}

// serve uses the registry as a server does.
func (r *rig) serve(in *agent.Incoming) {
	if in.Method == sip.OPTIONS {
		r.registry.Ping(in)
		return
	}
	from, ok := r.registry.Authenticate(in)
	if !ok || !in.Admit() {
		return
	}
	if in.Method == sip.REGISTER {
		r.registry.Register(in, from)
	} else {
		r.registry.Publish(in, from.User)
	}
}

func (r *rig) wait(d time.Duration) {
	until := r.clock.Now() + d
	for r.clock.Step(until) {
	}
}

func (r *rig) isAliceBound() bool { return r.registry.Bound(r.registry.cfg.Named("alice")) != nil }

type radio struct {
	rig     *rig
	route   agent.Route
	parties agent.Parties
}

// newRadio returns a radio of a user's, with a port and an instance of its own.
func (r *rig) newRadio(name string, network agent.Network) *radio {
	r.ports++
	local := netip.AddrPortFrom(netip.MustParseAddr("192.0.2.1"), r.ports)
	id := "sip:" + name + "@north"
	return &radio{
		rig: r,
		route: agent.Route{
			Flow:  agent.Flow{Network: network, Local: local, Remote: netip.MustParseAddrPort("192.0.2.9:5060")},
			Login: &agent.Login{Name: name, Password: password},
		},
		parties: agent.Parties{From: id, To: id, ContactUser: name, ContactParameters: ";+sip.instance=" + r.radios.Token()},
	}
}

// expect sends a request, and checks the status and the warning code of its final response.
func (c *radio) expect(want agent.Reply, method sip.RequestMethod, content agent.Content) {
	c.rig.t.Helper()
	got := &agent.Response{}
	d := c.rig.radios.NewDialog(c.route, c.parties)
	d.Send(method, content.With("Contact", d.Contact()), func(r *agent.Response) { got = r })
	c.rig.wait(0)
	if got.Status != want.Status || !got.Is(want) {
		c.rig.t.Fatalf("%s: %d %v, want %d %v", method, got.Status, got.Warning, want.Status, want.Warning)
	}
}

func (c *radio) logIn() *radio {
	c.rig.t.Helper()
	c.expect(agent.OK, sip.REGISTER, agent.Content{})
	c.expect(agent.OK, sip.PUBLISH, authorisation("sesame"))
	return c
}

func authorisation(token string) agent.Content {
	return agent.Content{Body: body.Parts{Info: body.Info{AccessToken: token}}}.With("Event", settingsEvent)
}

func activation(aliases ...string) agent.Content {
	document := &body.Aliases{User: "sip:user@north", ClientID: "client", IDs: aliases}
	return agent.Content{Body: body.Parts{Aliases: document}}.With("Event", presenceEvent)
}

func TestAUserIsBoundFromAuthorisationUntilExpiry(t *testing.T) {
	r := newRig(t)
	alice := r.newRadio("alice", agent.UDP)
	alice.expect(agent.UserUnknown, sip.PUBLISH, authorisation("sesame"))
	alice.expect(agent.Reply{Status: 423}, sip.REGISTER, agent.Content{}.With("Expires", "9"))
	alice.expect(agent.OK, sip.REGISTER, agent.Content{}.With("Expires", "60"))
	alice.expect(agent.NotAuthorised, sip.PUBLISH, authorisation("barley"))
	if r.isAliceBound() {
		t.Fatal("she is bound without authorisation")
	}
	alice.expect(agent.OK, sip.PUBLISH, authorisation("sesame"))
	r.wait(59 * time.Second)
	if !r.isAliceBound() {
		t.Fatal("she is not bound")
	}
	r.wait(time.Second)
	if r.isAliceBound() || len(r.unbound) != 1 {
		t.Errorf("after the expiry the server has been told of %q", r.unbound)
	}
}

func TestNobodyRegistersAsAnother(t *testing.T) {
	r := newRig(t)
	radio := r.newRadio("alice", agent.UDP)
	radio.route.Login.Name = "bob"
	radio.expect(agent.NotAuthorised, sip.REGISTER, agent.Content{})
	radio.route.Login = &agent.Login{Name: "nobody"}
	radio.expect(agent.NotAuthorised, sip.REGISTER, agent.Content{})
}

func TestOnlyAnAccountThatAsksForItIsOfferedMD5Alone(t *testing.T) {
	r := newRig(t)
	r.registry.Reload(r.settings(serverFile + "digest = 'MD5'\n"))
	for name, want := range map[string]int{"alice": 2, "bob": 1} {
		c := r.newRadio(name, agent.UDP)
		withoutLogin := agent.Route{Flow: c.route.Flow}
		var challenges []string
		r.radios.NewDialog(withoutLogin, c.parties).Send(sip.REGISTER, agent.Content{}, func(got *agent.Response) {
			challenges = got.Headers("WWW-Authenticate")
		})
		r.wait(0)
		if len(challenges) != want || !strings.Contains(challenges[0], "algorithm=MD5") {
			t.Errorf("%s is offered %q", name, challenges)
		}
		c.logIn()
	}
}

func TestOnlyAConnectionStandsForItsLogin(t *testing.T) {
	for network, want := range map[agent.Network]int{agent.TCP: 200, agent.UDP: 401} {
		alice := newRig(t).newRadio("alice", network).logIn()
		alice.route.Login = nil
		alice.expect(agent.Reply{Status: want}, sip.PUBLISH, activation(duty))
		alice.expect(agent.Reply{Status: 401}, sip.REGISTER, agent.Content{})
	}
}

func TestFailedLoginsLockANameOutForAWhile(t *testing.T) {
	r := newRig(t)
	alice := r.newRadio("alice", agent.UDP)
	alice.route.Login.Password = "a guess"
	for range failuresOfName {
		alice.expect(agent.NotAuthorised, sip.REGISTER, agent.Content{})
	}
	alice.route.Login.Password = password
	alice.expect(agent.NotAllowed(403, ""), sip.REGISTER, agent.Content{})
	r.wait(failureGap + time.Second)
	alice.logIn()
	if !slices.Equal(r.dropped, []string{"locked_out"}) {
		t.Errorf("dropped: %q", r.dropped)
	}
}

func TestAPingTellsARadioWhetherItIsStillRegistered(t *testing.T) {
	r := newRig(t)
	first, second := r.newRadio("alice", agent.UDP), r.newRadio("alice", agent.UDP)
	first.expect(agent.UserUnknown, sip.OPTIONS, agent.Content{})
	first.logIn()
	first.expect(agent.OK, sip.OPTIONS, agent.Content{})
	second.expect(agent.UserUnknown, sip.OPTIONS, agent.Content{})
	second.logIn()
	first.expect(agent.SignedInElsewhere, sip.OPTIONS, agent.Content{})
}

func TestOnlyARadioThatCanBeDialledOutlivesItsConnection(t *testing.T) {
	for _, outboundOnly := range []bool{false, true} {
		r := newRig(t)
		alice := r.newRadio("alice", agent.TCP)
		alice.parties.Outbound = outboundOnly
		alice.logIn()
		r.registry.Closed(reversed(alice.route.Flow))
		if gone := !r.isAliceBound(); gone != outboundOnly {
			t.Errorf("outbound only: %v, gone: %v", outboundOnly, gone)
		}
	}
}

func TestAliasesAreHeldInTheOrderOfActivation(t *testing.T) {
	r := newRig(t)
	expectHolders := func(want string) {
		t.Helper()
		var got []string
		for _, b := range r.registry.Holders("sip:DUTY@north") {
			got = append(got, b.Contact.User)
		}
		if got := cmp.Or(strings.Join(got, " "), "nobody"); got != want {
			t.Errorf("the holders are %s, want %s", got, want)
		}
	}
	alice, bob := r.newRadio("alice", agent.UDP).logIn(), r.newRadio("bob", agent.UDP).logIn()
	alice.expect(agent.MayNotHoldAlias, sip.PUBLISH, activation(duty, medic))
	expectHolders("nobody")
	bob.expect(agent.OK, sip.PUBLISH, activation(duty))
	alice.expect(agent.OK, sip.PUBLISH, activation(duty))
	bob.expect(agent.OK, sip.PUBLISH, activation(medic, duty))
	expectHolders("bob alice")
	r.registry.Reload(r.settings(strings.Replace(serverFile, `"duty", "medic"`, `"medic"`, 1)))
	expectHolders("alice")
	r.registry.Reload(r.settings(strings.Replace(serverFile, "sesame", "barley", 1)))
	expectHolders("nobody")
}

func TestANonceIsGoodForOneHostAndAQuarterOfAnHour(t *testing.T) {
	r := newRig(t)
	d := r.registry.digest
	here, there := netip.MustParseAddr("192.0.2.1"), netip.MustParseAddr("192.0.2.2")
	nonce := d.nonce(here, 7, d.nowInSeconds())
	r.wait(nonceLasts)
	if serial, ok := d.serialOf(nonce, here); !ok || serial != 7 {
		t.Errorf("at its host it is %d, %v", serial, ok)
	}
	if _, ok := d.serialOf(nonce, there); ok {
		t.Error("it is good at another host")
	}
	r.wait(time.Second)
	if _, ok := d.serialOf(nonce, here); ok {
		t.Error("it is good for too long")
	}
}

func TestEachCountOfANonceIsUsedOnce(t *testing.T) {
	var used usedNonces
	for _, step := range []struct {
		count int
		fresh bool
	}{{1, true}, {1, false}, {4, true}, {1, false}, {2, true}, {2, false}, {3, true}, {100, true}, {36, true}, {35, false}} {
		if fresh := used.use(1, step.count); fresh != step.fresh {
			t.Errorf("the count %d is fresh: %v", step.count, fresh)
		}
	}
	for i := range uint32(noncesInUse) {
		used.use(2+i, 1)
	}
	if used.use(1, 101) {
		t.Error("a nonce that has been forgotten is fresh")
	}
}
