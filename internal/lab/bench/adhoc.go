package main

import (
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/body"
	"github.com/mcptt-go/mcptt/internal/signal/floorctl"
	"github.com/mcptt-go/mcptt/timers"
)

// This file measures one ad hoc group call at mcptt-server.

// crowdTag is every user's.
const crowdTag = "crew"

func (b *bench) adhocFigures() {
	for _, kind := range []struct {
		network agent.Network
		by      string
		sizes   []int
	}{
		{agent.TLS, "list", []int{50, 100, 250, 500}},
		{agent.TLS, "criteria", []int{50, 100, 250, 500}},
		{agent.UDP, "list", []int{500}},
	} {
		for _, members := range kind.sizes {
			if name := fmt.Sprint("ad hoc ", kind.network, " ", kind.by, " ", members, ":"); wanted(name) {
				fmt.Println(name)
				b.scope(func() { b.newMeeting(kind.network, members).measure(kind.by == "list") })
			}
		}
	}
}

// meeting is a crowd that is all in one call.
type meeting struct {
	*crowd
	b       *bench
	pid     int
	caller  *client
	members []*client // besides the caller
}

func (b *bench) newMeeting(network agent.Network, members int) *meeting {
	pid, address := b.startServer(network, members+1)
	c := b.newCrowd(address, members+1, false)
	c.pulses = true
	return &meeting{crowd: c, b: b, pid: pid, caller: c.clients[0], members: c.clients[1:]}
}

func (m *meeting) measure(byList bool) {
	registered := peakMemory(m.pid)
	m.setUp(byList)
	m.steadySpeech()
	inCall := peakMemory(m.pid)
	m.b.scope(m.pressInTurn)
	m.upgrade()
	m.upgradeAndPress()
	m.pressAtOnce()
	over := m.expect(hungUpOn, len(m.members), func() { m.caller.session.End(agent.EndedForAll.Content()) })
	fmt.Printf("  ended for all in %s; %.1f MB registered, %.1f MB in the call, %.0f kB a member in all; %.1f MB at the end\n",
		milliseconds(over.wait(m.b)), registered, inCall, 1000*inCall/float64(len(m.members)), peakMemory(m.pid))
}

// setUp has the caller speak from its 200 on, while the others are still joining.
func (m *meeting) setUp(byList bool) {
	parts := body.Parts{Info: body.Info{SessionType: body.Adhoc}}
	if byList {
		for _, one := range m.members {
			parts.List = append(parts.List, one.id())
		}
	} else {
		parts.Info.Criteria = "tag:" + crowdTag
	}
	before, _ := usage(m.pid)
	m.caller.implicit = true
	all := m.expect(joined, len(m.members), func() {})
	answered := m.each(m.clients[:1], 1, func(one *client, done func(error)) { one.call(service, parts, done) })
	lost := make(chan string, 1)
	go func() { lost <- m.speech(time.Second) }()
	took := all.wait(m.b)
	after, _ := usage(m.pid)
	fmt.Printf("  answered in %s, all in after %s, for %d µs of CPU a member; of the first words %s\n",
		milliseconds(answered[0]), milliseconds(took), (after-before).Microseconds()/int64(len(m.members)), <-lost)
}

// speech has the caller speak, and says how much of that has not reached the members.
func (m *meeting) speech(length time.Duration) string {
	m.locked(func() { m.sent, m.heard, m.delays = 0, 0, nil })
	m.talk(m.clients[:1], length)
	due := m.sent * len(m.members)
	return fmt.Sprintf("%d of %d packets lost", due-m.heard, due)
}

func (m *meeting) steadySpeech() {
	speaking := *length / 4
	before, _ := usage(m.pid)
	lost := m.speech(speaking)
	after, _ := usage(m.pid)
	share := (after - before).Seconds() / speaking.Seconds()
	fmt.Printf("  speech: %s; through the relay %s; CPU %.1f %%, %.0f µs a second for each member\n", lost, spread(m.delays), 100*share, 1e6*share/float64(len(m.members)))
	m.release(m.caller)
}

func (m *meeting) release(talker *client) {
	m.expect(toldIdle, len(m.clients), func() { talker.sendFloor(floorctl.Release) }).wait(m.b)
}

func (m *meeting) pressInTurn() {
	const presses = 100
	var atServer, granted, told []time.Duration
	stamps := m.b.stampFloor()
	for i := range presses {
		m.b.sleep(20 * time.Millisecond)
		talker := m.members[i%len(m.members)]
		others := m.expect(toldTaken, len(m.members), func() {})
		granted = append(granted, m.each([]*client{talker}, 1, (*client).press)...)
		atServer, told = append(atServer, stamps.grant()), append(told, others.wait(m.b))
		m.release(talker)
	}
	fmt.Printf("  floor granted at the server in %s, at worst %.2f ms; at the client in %s; all told in %s\n",
		spread(atServer), slices.Max(atServer).Seconds()*1000, spread(granted), spread(told))
}

// upgrade has a member raise an emergency while the caller speaks.
func (m *meeting) upgrade() {
	m.each(m.clients[:1], 1, (*client).press)
	lost := make(chan string, 1)
	go func() { lost <- m.speech(time.Second) }()
	m.b.sleep(100 * time.Millisecond)
	took := m.expect(reinvited, len(m.members), func() { m.members[0].raise(false) }).wait(m.b)
	fmt.Printf("  an emergency known to all in %s; meanwhile %s, the latest by %s\n", milliseconds(took), <-lost, milliseconds(slices.Max(m.delays)))
	m.release(m.caller)
}

// upgradeAndPress has another member raise one on an idle floor, and ask for that in the same re-INVITE.
func (m *meeting) upgradeAndPress() {
	others := m.expect(reinvited, len(m.members), func() {})
	granted := m.each(m.members[1:2], 1, func(one *client, done func(error)) {
		one.granted = done
		one.raise(true)
	})
	others.wait(m.b)
	fmt.Printf("  from a second emergency's re-INVITE to its Floor Granted %s\n", milliseconds(granted[0]))
	m.b.sleep(time.Second) // for the last answers
	m.release(m.members[1])
}

func (c *client) raise(press bool) {
	c.ours.ImplicitRequest = press
	c.session.Change(agent.Content{Body: body.Parts{SDP: c.ours.SDP(), Info: body.Info{SessionType: body.Adhoc, Emergency: body.True}}}, func(*agent.Response) {})
}

func (m *meeting) pressAtOnce() {
	var granted time.Duration
	took := m.expect(pressAnswered, len(m.members), func() {
		began := time.Now()
		for _, one := range m.members {
			one.press(func(err error) {
				if err == nil && granted == 0 {
					granted = time.Since(began)
				}
			})
		}
	}).wait(m.b)
	m.locked(func() {
		fmt.Printf("  all press at once: granted in %s, each answered in %s\n", milliseconds(granted), milliseconds(took))
	})
}

// news is something that a client learns from the server.
type news string

const (
	joined        news = "the ACK of its 200"
	toldTaken     news = "Floor Taken"
	toldIdle      news = "Floor Idle"
	pressAnswered news = "an answer to its Floor Request"
	reinvited     news = "a re-INVITE"
	hungUpOn      news = "a BYE"
)

var floorNews = map[floorctl.Type]news{
	floorctl.Taken: toldTaken, floorctl.Idle: toldIdle,
	floorctl.Granted: pressAnswered, floorctl.Deny: pressAnswered, floorctl.QueuePositionInfo: pressAnswered,
}

// tally counts the clients that have had one piece of news.
type tally struct {
	of     news
	wanted int
	have   map[*client]bool
	began  time.Time
	took   chan time.Duration
}

// expect begins a tally in place of the last, and then runs cause on the loop.
func (c *crowd) expect(of news, clients int, cause func()) *tally {
	t := &tally{of: of, wanted: clients, have: map[*client]bool{}, took: make(chan time.Duration, 1)}
	c.locked(func() {
		c.tally, t.began = t, time.Now()
		cause()
	})
	return t
}

func (c *client) learn(n news) {
	if t := c.crowd.tally; t != nil && t.of == n {
		if t.have[c] = true; len(t.have) == t.wanted {
			c.crowd.tally = nil
			t.took <- time.Since(t.began)
		}
	}
}

// wait returns how long it took until the last had it.
func (t *tally) wait(b *bench) (took time.Duration) {
	select {
	case took = <-t.took:
	case <-b.ctx.Done():
		check(b.ctx.Err())
	case <-time.After(20 * time.Second):
		check(fmt.Errorf("not each of %d clients has had %s", t.wanted, t.of))
	}
	return took
}

// pulse sends an empty datagram to both ports every second until the call ends, as our radios do.
func (c *client) pulse() {
	var next *timers.Timer
	next = c.crowd.loop.Clock.NewTimer(func() {
		if c.ports.Send(true, netip.AddrPortFrom(c.theirs.Address, c.theirs.SpeechPort), 0, nil) == nil &&
			c.ports.Send(false, netip.AddrPortFrom(c.theirs.Address, c.theirs.FloorPort), 0, nil) == nil {
			next.Start(time.Second)
		}
	})
	next.Start(0)
}
