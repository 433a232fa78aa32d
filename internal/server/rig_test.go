package server

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/server/config"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/body"
	"github.com/mcptt-go/mcptt/timers"
)

// This file is a network in memory with up to two servers, and phones: SIP clients that do only what a test tells them.

type network struct {
	t     *testing.T
	clock timers.Clock
	nodes map[netip.Addr]func(agent.Flow, sip.Message)
	// delay is what each message takes.
	delay  time.Duration
	sites  map[string]*site
	phones map[string]*phone
}

var siteAddresses = map[string]string{"north": "192.0.2.1:5060", "south": "192.0.2.2:5060"}

// newNetwork starts the servers north and south, which are partners, and logs a phone in for each user.
// A user is "name" or "name@south". more has lines of configuration for a user, or for the end of a server's file.
func newNetwork(t *testing.T, users string, more map[string]string) *network {
	n := &network{t: t, delay: time.Millisecond, sites: map[string]*site{}, phones: map[string]*phone{}}
	n.nodes = map[netip.Addr]func(agent.Flow, sip.Message){}
	for domain, other := range map[string]string{"north": "south", "south": "north"} {
		file := fmt.Sprintf("domain = %q\nlisten = ['udp://%s']\n", domain, siteAddresses[domain])
		file += fmt.Sprintf("[[partner]]\ndomain = %q\naddress = 'udp://%s'\npassword = 'shared'\n", other, siteAddresses[other])
		for user := range strings.FieldsSeq(users) {
			if name := ident.UserPart(idOf(user)); ident.Domain(idOf(user)) == domain {
				file += fmt.Sprintf("[[user]]\nid = %q\npassword = 'secret'\n%s\n", name, more[name])
				if !strings.Contains(more[name], "sip_phone") {
					file += "aliases = ['duty']\n"
				}
			}
		}
		n.startSite(domain, file+more[domain])
	}
	for user := range strings.FieldsSeq(users) {
		n.addPhone(idOf(user))
	}
	return n
}

func idOf(user string) string {
	if !strings.Contains(user, "@") {
		user += "@north"
	}
	return "sip:" + user
}

func idsOf(users string) (ids []string) {
	for user := range strings.FieldsSeq(users) {
		ids = append(ids, idOf(user))
	}
	return ids
}

func (n *network) wait(d time.Duration) {
	for until := n.clock.Now() + d; n.clock.Step(until); {
		continue
	}
}

// settle lets the messages that are under way arrive, with all that follows from them at once.
func (n *network) settle() { n.wait(30 * n.delay) }

// transport is one node's agent.Transport.
type transport struct {
	*network
	at netip.AddrPort
}

func (t transport) Keep(agent.Flow, bool)    {}
func (t transport) Carry(agent.Flow, []byte) {}
func (t transport) IsRouted(agent.Flow) bool { return true }
func (t transport) Close(agent.Flow)         {}

func (t transport) IsBackup(agent.Address, netip.AddrPort) bool { return false }

func (t transport) Dial(to agent.Address, done func(agent.Flow, error)) {
	flow := agent.Flow{Network: agent.UDP, Local: t.at, Remote: netip.MustParseAddrPort(to.HostPort())}
	t.clock.NewTimer(func() { done(flow, nil) }).Start(0)
}

func (t transport) Send(f agent.Flow, message []byte) {
	t.clock.NewTimer(func() {
		parsed, err := agent.NewParser().ParseSIP(message)
		if err != nil {
			t.t.Fatalf("%v in %s", err, message)
		}
		if receive := t.nodes[f.Remote.Addr()]; receive != nil && t.nodes[f.Local.Addr()] != nil {
			receive(agent.Flow{Network: agent.UDP, Local: f.Remote, Remote: f.Local}, parsed)
		}
	}).Start(t.delay)
}

// site is a server, and what it has reported.
type site struct {
	*Server
	events []Event
	// freePorts is how many more legs can have ports.
	freePorts int
}

func (n *network) startSite(domain, file string) {
	cfg, err := config.Parse("server.toml", file)
	if err != nil {
		n.t.Fatal(err)
	}
	at := netip.MustParseAddrPort(siteAddresses[domain])
	s := &site{freePorts: 1000}
	s.Server = New(cfg, Host{
		Clock: &n.clock, Rand: rand.New(rand.NewPCG(1, uint64(at.Addr().As4()[3]))), Transport: transport{n, at},
		OpenPorts: s.openPorts, Report: func(e Event) { s.events = append(s.events, e) },
	})
	n.sites[domain] = s
	n.nodes[at.Addr()] = s.Receive
}

// ports carry no media. Package relay tests that.
type ports struct{ site *site }

func (p ports) Numbers() (speech, floor uint16)                { return 10000, 10002 }
func (p ports) Send(bool, netip.AddrPort, uint8, []byte) error { return nil }
func (p ports) Close()                                         { p.site.freePorts++ }

func (s *site) openPorts(netip.Addr, func(bool, netip.AddrPort, []byte)) (agent.Ports, error) {
	if s.freePorts == 0 {
		return nil, errors.New("all are in use")
	}
	s.freePorts--
	return ports{s}, nil
}

func (s *site) eventsNamed(name EventName) []Event {
	return slices.DeleteFunc(slices.Clone(s.events), func(e Event) bool { return e.Name != name })
}

// phone is one user's client.
type phone struct {
	net   *network
	id    string
	agent *agent.Agent
	route agent.Route
	// onInvite is what the phone does with a new call. It answers, unless a test says otherwise.
	onInvite func(*line)
	// prompt has the phone say that it sends prompt pulses. It sends none at all.
	prompt     bool
	hasNoFloor bool
	lines      []*line
	messages   []body.Info
}

func (n *network) addPhone(id string) {
	at := netip.AddrPortFrom(netip.AddrFrom4([4]byte{198, 51, 100, byte(len(n.phones) + 1)}), 5060)
	p := &phone{net: n, id: id, onInvite: (*line).answer}
	p.agent = agent.New(agent.Config{
		Clock: &n.clock, Rand: rand.New(rand.NewPCG(2, uint64(len(n.phones)))), Transport: transport{n, at},
		Request: p.takeRequest, Drop: func(string) {},
	})
	p.route.Flow = agent.Flow{Network: agent.UDP, Local: at, Remote: netip.MustParseAddrPort(siteAddresses[ident.Domain(id)])}
	p.route.Login = &agent.Login{Name: ident.UserPart(id), Password: "secret"}
	n.phones[ident.UserPart(id)] = p
	n.nodes[at.Addr()] = p.agent.Receive

	registration := p.newDialog(id)
	p.mustSend(registration, sip.REGISTER, agent.Content{}.With("Contact", registration.Contact()))
	if !n.sites[ident.Domain(id)].cfg.User(id).IsPhone {
		p.logIn()
	}
}

func (p *phone) newDialog(to string) *agent.Dialog {
	return p.agent.NewDialog(p.route, agent.Parties{From: p.id, To: to, ContactUser: "phone"})
}

func (p *phone) toService() *agent.Dialog { return p.newDialog("sip:mcptt@" + ident.Domain(p.id)) }

func (p *phone) send(d *agent.Dialog, method sip.RequestMethod, content agent.Content) (status int) {
	d.Send(method, content, func(r *agent.Response) { status = r.Status })
	p.net.settle()
	return status
}

func (p *phone) mustSend(d *agent.Dialog, method sip.RequestMethod, content agent.Content) {
	p.net.t.Helper()
	if status := p.send(d, method, content); status != 200 {
		p.net.t.Fatalf("%s: %s is answered %d", p.id, method, status)
	}
}

func (p *phone) logIn() {
	settings := body.Parts{Info: body.Info{AccessToken: "x"}, Settings: &body.Settings{}}
	p.mustSend(p.toService(), sip.PUBLISH, agent.Content{Body: settings}.With("Event", "poc-settings"))
}

func (p *phone) logOff() {
	p.mustSend(p.toService(), sip.PUBLISH, agent.Content{}.With("Event", "poc-settings").With("Expires", "0"))
}

func (p *phone) goOnDuty() {
	aliases := body.Parts{Aliases: &body.Aliases{User: p.id, IDs: idsOf("duty")}}
	p.mustSend(p.toService(), sip.PUBLISH, agent.Content{Body: aliases}.With("Event", "presence"))
}

// die has the phone neither send nor receive anything more.
func (p *phone) die() { delete(p.net.nodes, p.route.Flow.Local.Addr()) }

func (p *phone) takeRequest(in *agent.Incoming) {
	admitted := in.Admit()
	switch {
	case !admitted:
	case in.Method == sip.INVITE:
		l := &line{phone: p, invitation: in.Body}
		l.session = in.Session(nil, agent.Parties{ContactUser: "phone"}, l)
		p.lines = append(p.lines, l)
		p.onInvite(l)
	default:
		p.messages = append(p.messages, in.Body.Info)
		in.Respond(agent.OK)
	}
}

// content completes a body with the phone's description.
func (p *phone) content(parts body.Parts) agent.Content {
	parts.SDP = fmt.Sprintf("v=0\r\nc=IN IP4 %v\r\n", p.route.Flow.Local.Addr()) +
		"m=audio 4000 RTP/AVP 96\r\na=rtpmap:96 AMR-WB/16000\r\n"
	if !p.hasNoFloor {
		parts.SDP += "m=application 4002 udp MCPTT\r\na=fmtp:MCPTT mc_implicit_request\r\n"
	}
	if p.prompt {
		return agent.Content{Body: parts}.With("Supported", agent.PromptPulse)
	}
	return agent.Content{Body: parts}
}

func (p *phone) dial(parts body.Parts) *line {
	l := &line{phone: p}
	l.session = p.toService().Invite(p.content(parts), l)
	p.lines = append(p.lines, l)
	p.net.settle()
	return l
}

// call places a call of a session type to a list of users. info has whatever else the INVITE is to say.
func (p *phone) call(sessionType, users string, info body.Info) *line {
	info.SessionType = sessionType
	return p.dial(body.Parts{Info: info, List: idsOf(users)})
}

func (p *phone) latest() *line { return p.lines[len(p.lines)-1] }

// help returns the indicators of an emergency. The ID may be "".
func help(id string) body.Info { return body.Info{Emergency: body.True, EmergencyID: id} }

// line is a phone's end of one leg, and a record of what has come by it.
type line struct {
	phone      *phone
	session    *agent.Session
	invitation body.Parts      // if the phone was called
	response   *agent.Response // to the phone's own INVITE
	changes    []body.Parts
	end        *agent.End
	// refusesChanges, if not zero, is the status for each re-INVITE.
	refusesChanges int
	// onReady, if not nil, is told whenever a re-INVITE may be sent.
	onReady func()
}

func (l *line) Progress(*agent.Response)   {}
func (l *line) Answered(r *agent.Response) { l.response = r }

func (l *line) Described(string) {}

func (l *line) Ready() {
	if l.onReady != nil {
		l.onReady()
	}
}

func (l *line) Changed(in *agent.Incoming) {
	if l.refusesChanges != 0 {
		l.session.RefuseChange(in, agent.Reply{Status: l.refusesChanges})
		return
	}
	l.changes = append(l.changes, in.Body)
	l.session.AcceptChange(in, l.phone.content(body.Parts{}))
}

func (l *line) Ended(end agent.End) {
	l.end = &end
	if end.Refusal != nil {
		l.response = end.Refusal
	}
}

func (l *line) answer()  { l.session.Accept(l.phone.content(body.Parts{})) }
func (l *line) ring()    { l.session.Ring(180) }
func (l *line) decline() { l.session.Refuse(agent.Declined) }

func (l *line) isUp() bool { return l.session.Established() && l.end == nil }

func (l *line) hangUp(why agent.Reason) {
	l.session.End(why.Content())
	l.end = &agent.End{}
	l.phone.net.settle()
}

// change sends a re-INVITE as soon as that gets through, and returns its status.
func (l *line) change(parts body.Parts) (status int) {
	l.onReady = func() {
		l.session.Change(l.phone.content(parts), func(r *agent.Response) {
			if !r.Crossed() {
				status = r.Status
				l.onReady = nil
			}
		})
	}
	if l.session.IsFree() {
		l.onReady()
	}
	net := l.phone.net
	for deadline := net.clock.Now() + 3*time.Second; status == 0 && net.clock.Now() < deadline; {
		net.wait(net.delay)
	}
	net.settle()
	return status
}

func (l *line) group() string {
	if l.response != nil {
		return l.response.Body.Info.CallingGroup
	}
	return l.invitation.Info.CallingGroup
}

// hasStatus requires the final response to the phone's INVITE.
func (l *line) hasStatus(want int) {
	l.phone.net.t.Helper()
	if l.response == nil || l.response.Status != want {
		l.phone.net.t.Fatalf("%s is answered %+v, and not %d", l.phone.id, l.response, want)
	}
}

// sayEmergency puts what a body says of an emergency into a few words, or returns "".
func sayEmergency(info body.Info) string {
	switch raiser := ident.UserPart(info.OriginatedBy); {
	case info.Emergency.Is() && info.Abandoned.Is():
		return raiser + "#" + info.EmergencyID + " abandoned"
	case info.Emergency.Is():
		return raiser + "#" + info.EmergencyID
	case info.Emergency == body.False && raiser == "":
		return ident.UserPart(info.CallingUser) + " ends all"
	case info.Emergency == body.False:
		return ident.UserPart(info.CallingUser) + " ends " + raiser
	}
	return ""
}

// wasTold requires all that the line has been told of emergencies, by its invitation and since.
func (l *line) wasTold(want ...string) {
	l.phone.net.t.Helper()
	var got []string
	for _, parts := range append([]body.Parts{l.invitation}, l.changes...) {
		if said := sayEmergency(parts.Info); said != "" {
			got = append(got, said)
		}
	}
	if !slices.Equal(got, want) {
		l.phone.net.t.Errorf("%s was told %q, and not %q", l.phone.id, got, want)
	}
}

func (l *line) nudges() (count int) {
	for _, parts := range l.changes {
		if parts.Info.ServerRequest == body.RosterChanged && parts.Info.Emergency == "" {
			count++
		}
	}
	return count
}

func sayRoster(participants []api.Participant) string {
	var entries []string
	for _, p := range participants {
		entries = append(entries, strings.TrimSpace(fmt.Sprint(ident.UserPart(p.ID), " ", p.State, " ", p.ReasonCode)))
	}
	return strings.Join(entries, ", ")
}

// seesRoster fetches the roster of the line's call, and requires each user's state and code.
func (l *line) seesRoster(want string) {
	net := l.phone.net
	net.t.Helper()
	var got string
	question := agent.Content{Body: body.Parts{Info: body.Info{CallingGroup: l.group()}}}
	l.phone.toService().Fetch("conference", question, func(pages []body.Parts, _ *agent.Response) {
		if pages != nil {
			got = sayRoster(pages[0].Roster.Participants)
		}
	})
	net.settle()
	if got != want {
		net.t.Errorf("the roster is %q, and not %q", got, want)
	}
}
