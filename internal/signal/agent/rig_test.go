package agent

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/emiago/sipgo/sip"
	"github.com/google/go-cmp/cmp"

	"github.com/mcptt-go/mcptt/internal/lab/rowcheck"
	"github.com/mcptt-go/mcptt/internal/signal/body"
	"github.com/mcptt-go/mcptt/timers"
)

// The tests of this package are scripts. A line is a step, or, after "=>", an effect that the step above must have:
//
//	user calls
//	=> sent INVITE 1
//	peer answers INVITE 200 | Session-Expires: 90
//	=> sent ACK 1
//	=> answered
//
// A message is shown by its status, if it is a response, and its method and CSeq. The effects of "time passes" have their
// times, in seconds since that step began. Headers for the peer's message follow "|". The steps are in rig.do and peer.do.

// scriptTest is one row of a table of tests.
type scriptTest struct {
	name    string
	network Network
	script  string
}

// runScripts plays each script, and then checks that the agent lets go of everything.
func runScripts(t *testing.T, tests []scriptTest) {
	t.Helper()
	for _, test := range tests {
		t.Run(test.name+" over "+string(test.network), func(t *testing.T) {
			r := newRig(t, test.network)
			r.agent.sessionMoved = rowcheck.Note
			r.play(test.script)
			r.finish()
		})
	}
}

// rig is an agent on a virtual clock, with its user on one side and a scripted peer on the other.
type rig struct {
	t     testing.TB
	clock timers.Clock
	agent *Agent
	flow  Flow
	login *Login
	peer  peer

	transcript []string // all steps so far, with their effects
	effects    []effect // of the current step

	call         *call     // the latest
	request      *Incoming // the latest outside a dialog that is neither INVITE nor SUBSCRIBE
	subscription *Subscription
	notifier     *Notifier
	uplink       *Uplink
	publication  *Publication
	unanswered   int // requests and fetches of the user's whose callback has not been called
}

type effect struct {
	what string
	at   time.Duration
}

func newRig(t testing.TB, network Network) *rig {
	r := &rig{
		t:     t,
		flow:  Flow{network, netip.MustParseAddrPort("192.0.2.1:5060"), netip.MustParseAddrPort("192.0.2.2:5060")},
		login: &Login{Name: "alice", Password: "secret"},
	}
	r.peer = peer{rig: r, answers: map[string][]int{}, calls: map[dialogKey]bool{}}
	r.agent = New(Config{
		Clock:     &r.clock,
		Rand:      rand.New(rand.NewPCG(1, 2)),
		Transport: r,
		Request:   r.admit,
		Drop:      func(reason string) { r.note("dropped %s", reason) },
	})
	return r
}

func (r *rig) Dial(_ Address, done func(Flow, error)) {
	r.clock.NewTimer(func() { done(r.flow, nil) }).Start(0)
}

func (r *rig) Keep(Flow, bool)    {}
func (r *rig) Carry(Flow, []byte) {}
func (r *rig) IsRouted(Flow) bool { return true }

func (r *rig) IsBackup(Address, netip.AddrPort) bool { return false }

func (r *rig) Close(Flow) {
	clear(r.peer.calls)
	r.note("closed the flow")
}

func (r *rig) Send(_ Flow, message []byte) {
	if string(message) == Beat {
		r.note("sent a beat")
		return
	}
	m, err := NewParser().ParseSIP(message)
	if err != nil {
		r.fail("the agent sent what cannot be parsed (%v):\n%s", err, message)
	}
	name := fmt.Sprintf("%s %d", m.CSeq().MethodName, m.CSeq().SeqNo)
	if response, ok := m.(*sip.Response); ok {
		name = fmt.Sprintf("%d %s", response.StatusCode, name)
	}
	r.note("sent %s", name)
	r.peer.hear(m)
}

func (r *rig) note(format string, args ...any) {
	r.effects = append(r.effects, effect{fmt.Sprintf(format, args...), r.clock.Now()})
}

func (r *rig) fail(format string, args ...any) {
	r.t.Helper()
	r.t.Fatalf("%s\nover %s, after:\n%s", fmt.Sprintf(format, args...), r.flow.Network, strings.Join(r.transcript, "\n"))
}

// play takes the steps of a script, and compares their effects with the script's.
func (r *rig) play(script string) {
	r.t.Helper()
	var want []string
	start := len(r.transcript)
	for line := range strings.Lines(strings.TrimSpace(script)) {
		line = strings.TrimSpace(line)
		want = append(want, line)
		if !strings.HasPrefix(line, "=>") {
			r.take(line)
		}
	}
	if diff := cmp.Diff(want, r.transcript[start:]); diff != "" {
		r.t.Fatalf("(-want +got)\n%s", diff)
	}
}

// take takes steps that must all be possible, whatever their effects.
func (r *rig) take(steps ...string) {
	r.t.Helper()
	for _, line := range steps {
		possible := r.step(line)
		if !possible {
			r.fail("the step %q is not possible", line)
		}
	}
}

// step takes one step and adds it to the transcript. It reports false if there is nothing that the step could apply to.
func (r *rig) step(line string) bool {
	r.transcript = append(r.transcript, line)
	r.effects = nil
	began := r.clock.Now()
	parts := strings.Split(line, " | ")
	words := append(strings.Fields(parts[0]), "")
	if !r.do(words[0]+" "+words[1], words[2:], parts[1:]) {
		r.transcript = r.transcript[:len(r.transcript)-1]
		return false
	}
	for i, e := range r.effects {
		when := strconv.FormatFloat((e.at - began).Seconds(), 'f', -1, 64)
		switch {
		case r.clock.Now() == began:
			r.transcript = append(r.transcript, "=> "+e.what)
		case i > 0 && r.effects[i-1].what == e.what:
			r.transcript[len(r.transcript)-1] += " " + when
		default:
			r.transcript = append(r.transcript, "=> "+e.what+" at "+when)
		}
	}
	r.checkStep()
	return true
}

var parties = Parties{From: "sip:alice@example.org", To: "sip:bob@example.org", ContactUser: "alice"}

func (r *rig) newDialog() *Dialog {
	return r.agent.NewDialog(Route{Flow: r.flow, Login: r.login}, parties)
}

// do takes a step, whose first two words are verb. call.do and peer.do have further steps.
func (r *rig) do(verb string, args, headers []string) bool {
	switch verb {
	case "time passes":
		duration, err := time.ParseDuration(args[0])
		r.wait(duration)
		return err == nil
	case "flow closes":
		clear(r.peer.calls) // they end with the flow at both ends
		r.agent.Closed(r.flow)
	case "user calls":
		if r.inCall() {
			return false
		}
		r.call = &call{rig: r}
		r.call.session = r.newDialog().Invite(Content{}, r.call)
	case "user sends":
		r.unanswered++
		r.newDialog().Send(sip.RequestMethod(args[0]), Content{}, func(response *Response) {
			r.unanswered--
			r.note("result %s", describe(response))
		})
	case "user responds":
		if r.request == nil {
			return false
		}
		r.request.Respond(Reply{Status: number(args[0])})
	case "user subscribes", "user fetches", "user unsubscribes", "state changes", "state ends":
		return r.doForSubscription(verb)
	case "user publishes":
		if r.publication == nil {
			r.publication = r.agent.NewPublication("presence", r.newDialog, func(*Response) { r.note("lapsed") })
		}
		state := Content{Body: body.Parts{Info: body.Info{ClientID: "radio"}}}
		r.publication.Publish(state, func(response *Response) { r.note("published %s", describe(response)) })
	case "uplink opens":
		r.uplink = r.agent.NewUplink(UplinkConfig{Parties: parties, Lost: func(why error) { r.note("lost: %v", why) }})
		r.uplink.Reach(func(Route, error) {})
	case "uplink busy":
		r.uplink.SetBusy(true)
	case "uplink hears":
		r.uplink.Heard()
	case "uplink checks":
		r.uplink.Check()
	default:
		if action, ok := strings.CutPrefix(verb, "peer "); ok {
			return r.peer.do(action, args, headers)
		}
		return r.inCall() && r.call.do(verb)
	}
	return true
}

func (r *rig) doForSubscription(verb string) bool {
	switch {
	case verb == "user subscribes" && r.subscription == nil:
		notified := func(*Received) { r.note("notified") }
		r.subscription = r.newDialog().Subscribe("presence", Content{}, notified, func(refusal *Response) {
			if r.subscription == nil {
				r.fail("a subscription has ended twice")
			}
			r.subscription = nil
			r.note("subscription ended: %s", describe(refusal))
		})
	case verb == "user fetches":
		r.unanswered++
		r.newDialog().Fetch("presence", Content{}, func(pages []body.Parts, refusal *Response) {
			r.unanswered--
			r.note("fetched %d: %s", len(pages), describe(refusal))
		})
	case verb == "user unsubscribes" && r.subscription != nil:
		r.subscription.Drop()
		r.subscription = nil
	case verb == "state changes" && r.notifier != nil:
		r.notifier.Notify()
	case verb == "state ends" && r.notifier != nil:
		r.notifier.Close()
		r.notifier = nil
	default:
		return false
	}
	return true
}

func (r *rig) wait(duration time.Duration) {
	until := r.clock.Now() + duration
	for fired := 0; r.clock.Step(until); fired++ {
		if fired > 100_000 {
			r.fail("timers fire without end")
		}
	}
}

func (r *rig) inCall() bool { return r.call != nil && !r.call.over }

// admit is the agent's Config.Request. It takes one call and one subscription at a time.
func (r *rig) admit(in *Incoming) {
	if !in.Admit() {
		return
	}
	r.note("request %s", in.Method)
	switch {
	case in.Method == sip.INVITE && r.inCall(), in.Method == sip.SUBSCRIBE && r.notifier != nil:
		in.Respond(Busy)
	case in.Method == sip.INVITE:
		c := &call{rig: r, called: true}
		c.session = in.Session(r.login, parties, c)
		if c.session != nil {
			r.call = c
		}
	case in.Method == sip.SUBSCRIBE:
		twoPages := func() []body.Parts { return make([]body.Parts, 2) }
		r.notifier = in.Notifier(r.login, parties, twoPages, func() {
			if r.notifier == nil {
				r.fail("a notifier has ended twice")
			}
			r.notifier = nil
			r.note("notifier ended")
		})
	default:
		if r.request != nil {
			r.request.Respond(Busy)
		}
		r.request = in
	}
}

// finish has the user end everything while the peer stays silent. The agent must then come to hold nothing.
func (r *rig) finish() {
	r.t.Helper()
	for _, line := range []string{"user hangs up", "user responds 200", "user unsubscribes", "state ends"} {
		r.step(line)
	}
	if r.uplink != nil {
		r.uplink.Lose(ErrClosed)
	}
	r.step("time passes 5m")
	r.peer.checkEnd()
	a := r.agent
	held := map[string]int{
		"sessions":                a.Sessions(),
		"client transactions":     len(a.sent),
		"server transactions":     len(a.admitted),
		"dialogs":                 len(a.dialogs),
		"flows":                   len(a.flowUsers),
		"timers":                  r.clock.Running(),
		"callbacks still to call": r.unanswered,
	}
	for what, count := range held {
		if count != 0 {
			r.fail("%s left: %d", what, count)
		}
	}
}

// call is the user's side of one session. It checks the promises of SessionHandler.
type call struct {
	rig       *rig
	session   *Session
	called    bool
	over      bool
	knowsFree bool      // Ready has been called since the session was last seen not to be free
	changing  bool      // a Change of the user's has not been answered
	asked     *Incoming // a change of the peer's that the user has not answered
}

func (c *call) do(verb string) bool {
	ringing := c.called && !c.session.Established()
	asked := c.asked
	switch {
	case verb == "user hangs":
		c.over = true
		c.session.End(Content{})
	case verb == "user hurries":
		c.session.Hurry()
	case verb == "user rings" && ringing:
		c.session.Ring(180)
	case verb == "user accepts" && ringing:
		c.session.Accept(Content{})
	case verb == "user refuses" && ringing:
		c.over = true
		c.session.Refuse(Busy)
	case verb == "user changes" && c.session.IsFree():
		c.change()
	case verb == "user allows" && asked != nil:
		c.asked = nil
		c.session.AcceptChange(asked, Content{})
	case verb == "user forbids" && asked != nil:
		c.asked = nil
		c.session.RefuseChange(asked, Reply{Status: 488})
	default:
		return false
	}
	return true
}

func (c *call) change() {
	if c.changing {
		c.rig.fail("the session is free during a change of ours")
	}
	c.changing = true
	c.knowsFree = false
	c.session.Change(Content{}, func(response *Response) {
		if !c.changing {
			c.rig.fail("a change has been answered twice")
		}
		c.changing = false
		c.told("change result " + describe(response))
	})
}

func (c *call) told(what string) {
	if c.over {
		c.rig.fail("the handler is told %q after the end", what)
	}
	c.rig.note("%s", what)
}

func (c *call) Progress(response *Response) { c.told("progress " + describe(response)) }

func (c *call) Answered(*Response) { c.told("answered") }

func (c *call) Described(string) { c.told("described") }

func (c *call) Ready() {
	if !c.session.IsFree() {
		c.rig.fail("the handler is told that a session is ready, which is not free")
	}
	c.knowsFree = true
	c.told("ready")
}

func (c *call) Changed(in *Incoming) {
	c.told("asked to change")
	c.asked = in
}

func (c *call) Ended(end End) {
	switch {
	case end.Refusal != nil:
		c.told("ended: " + describe(end.Refusal))
	case end.Said:
		c.told(strings.TrimSpace("ended by the peer " + end.Reason.Text))
	default:
		c.told("ended: the peer has gone")
	}
	c.over = true
}

func describe(response *Response) string {
	switch {
	case response == nil:
		return "no refusal"
	case response.Local:
		return fmt.Sprintf("local %d", response.Status)
	}
	return strconv.Itoa(response.Status)
}

func number(word string) int {
	n, _ := strconv.Atoi(word) // a slip in a script shows as the status 0
	return n
}
