package main

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
	"sync"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/mcptt/internal/host/eventloop"
	"github.com/mcptt-go/mcptt/internal/host/sipnet"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/body"
	"github.com/mcptt-go/mcptt/internal/signal/floorctl"
	"github.com/mcptt-go/mcptt/media"
)

// This file is many light clients in one process. They speak real SIP, floor control and RTP, but have no codec.

const (
	crowdDomain  = "bench.test"
	usersPerHost = 100
	// atOnce is how many requests are on their way at a time.
	atOnce = 100
)

type crowd struct {
	loop   *eventloop.Loop
	media  *sipnet.Media
	server agent.Address
	// plain is for a SIP proxy, which has no service to ask and no media to relay.
	plain bool
	// pulses has clients in a call show that they are there.
	pulses  bool
	clients []*client
	byName  map[string]*client

	sent, heard int
	delays      []time.Duration
	tally       *tally
}

type client struct {
	crowd        *crowd
	name         string
	agent        *agent.Agent
	route        agent.Route
	ports        agent.Ports
	ours, theirs body.Media
	session      *agent.Session
	// answered and granted are told once.
	answered, granted func(error)
	// implicit has its INVITE ask for the floor.
	implicit bool
	// sequence is of the last packet that it has sent, and latest of the last that it has heard.
	sequence, latest uint16
}

func userName(i int) string { return fmt.Sprint("u", i) }

func (c *client) id() string { return "sip:" + c.name + "@" + crowdDomain }

func (b *bench) newCrowd(server agent.Address, users int, plain bool) *crowd {
	c := &crowd{server: server, plain: plain, byName: map[string]*client{}}
	c.loop = eventloop.New(func(now time.Duration) {
		for c.loop.Clock.Step(now) {
			continue
		}
	}, func() {})
	c.media = must(sipnet.NewMedia(c.loop, 0, 0))
	b.Cleanup(c.loop.Stop)
	b.Cleanup(c.media.Shutdown)
	var host *agent.Agent
	transports := map[*agent.Agent]*sipnet.Net{}
	for i := range users {
		if n := i / usersPerHost; i%usersPerHost == 0 {
			transport := sipnet.New(c.loop)
			host = agent.New(agent.Config{Clock: &c.loop.Clock, Rand: eventloop.NewRand(), Transport: transport, Request: c.invited, Drop: func(string) {}})
			transport.Handler, transports[host] = host, transport
			check(transport.Listen(agent.UDP, netip.AddrPortFrom(netip.AddrFrom4([4]byte{127, 1, byte(n >> 7), byte(n&127 + 1)}), 5070), nil))
			b.Cleanup(transport.Shutdown)
		}
		one := &client{crowd: c, name: userName(i), agent: host}
		c.clients, c.byName[one.name] = append(c.clients, one), one
	}
	c.each(c.clients, atOnce, func(one *client, done func(error)) {
		transports[one.agent].Dial(server, func(f agent.Flow, err error) {
			if one.route = (agent.Route{Flow: f, Login: &agent.Login{Name: one.name, Password: "secret"}}); err != nil {
				done(err)
			} else {
				one.register(done)
			}
		})
	})
	return c
}

// each begins something for clients on the loop, so many at a time, and returns how long each has taken.
func (c *crowd) each(clients []*client, together int, begin func(one *client, done func(error))) (times []time.Duration) {
	var all sync.WaitGroup
	var failure error
	room := make(chan struct{}, together)
	for _, one := range clients {
		room <- struct{}{}
		all.Add(1)
		c.loop.Lock()
		began := time.Now()
		begin(one, func(err error) {
			if times = append(times, time.Since(began)); err != nil && failure == nil {
				failure = fmt.Errorf("%s: %w", one.name, err)
			}
			<-room
			all.Done()
		})
		c.loop.Unlock()
	}
	all.Wait()
	check(failure)
	return times
}

func refusal(r *agent.Response) error {
	if r.OK() {
		return nil
	}
	return fmt.Errorf("%d %s", r.Status, r.Warning.Text)
}

func (c *client) dialog(to string) *agent.Dialog {
	return c.agent.NewDialog(c.route, agent.Parties{From: c.id(), To: to, ContactUser: c.name})
}

const service = "sip:mcptt@" + crowdDomain

func (c *client) register(done func(error)) {
	d := c.dialog(c.id())
	d.Send(sip.REGISTER, agent.Content{}.With("Contact", d.Contact()).With("Expires", "3600"), func(r *agent.Response) {
		if !r.OK() || c.crowd.plain {
			done(refusal(r))
			return
		}
		content := agent.FromClient(body.Parts{Info: body.Info{AccessToken: "token"}, Settings: &body.Settings{ClientID: c.name}}).With("Event", "poc-settings")
		c.dialog(service).Send(sip.PUBLISH, content, func(r *agent.Response) { done(refusal(r)) })
	})
}

func (c *client) describe() (body.Media, error) {
	at := c.route.Flow.Local.Addr()
	m := body.Media{Session: media.Session{Origin: at, Address: at, Formats: []media.Format{{Codec: media.AMRWB, PayloadType: 96}}}, FloorSSRC: 1}
	m.Queueing, m.ImplicitRequest = true, c.implicit
	var err error
	if c.ports, err = c.crowd.media.Open(at, c.receive); err == nil {
		m.SpeechPort, m.FloorPort = c.ports.Numbers()
	}
	c.ours = m
	return m, err
}

// call gives done the outcome of an INVITE.
func (c *client) call(to string, parts body.Parts, done func(error)) {
	offer, err := c.describe()
	if err != nil {
		done(err)
		return
	}
	parts.SDP, c.answered = offer.SDP(), done
	c.session = c.dialog(to).Invite(agent.FromClient(parts), c)
}

func (c *client) callPrivately(callee *client, done func(error)) {
	if c.crowd.plain {
		c.call(callee.id(), body.Parts{}, done)
	} else {
		c.call(service, body.Parts{Info: body.Info{SessionType: body.Private}, List: []string{callee.id()}}, done)
	}
}

func (c *crowd) invited(in *agent.Incoming) {
	one := c.byName[in.Target().User]
	if !in.Admit() {
		return
	}
	answer, err := one.describe()
	if err == nil {
		one.theirs, err = body.ParseMedia(in.Body.SDP)
	}
	if err != nil {
		in.Respond(agent.Reply{Status: 500})
		return
	}
	one.session = in.Session(nil, agent.Parties{ContactUser: one.name}, one)
	one.session.Accept(agent.Content{Body: body.Parts{SDP: answer.SDP()}})
	if c.pulses {
		one.pulse()
	}
}

func tell(once *func(error), err error) {
	if done := *once; done != nil {
		*once = nil
		done(err)
	}
}

func (c *client) Answered(r *agent.Response) {
	var err error
	if c.theirs, err = body.ParseMedia(r.Body.SDP); c.crowd.pulses {
		c.pulse()
	}
	tell(&c.answered, err)
}

func (c *client) Ended(end agent.End) {
	if c.ports.Close(); end.Refusal != nil {
		tell(&c.answered, refusal(end.Refusal))
	}
	tell(&c.granted, errors.New("the call has ended"))
	c.learn(hungUpOn)
}

func (c *client) Changed(in *agent.Incoming) {
	c.session.AcceptChange(in, agent.Content{})
	c.learn(reinvited)
}

func (*client) Progress(*agent.Response) {}
func (c *client) Ready()                 { c.learn(joined) }

func (c *client) hangUp() {
	c.session.End(agent.Content{})
	c.ports.Close()
}

func (c *client) sendFloor(t floorctl.Type) {
	_ = c.ports.Send(false, netip.AddrPortFrom(c.theirs.Address, c.theirs.FloorPort), 0, (&floorctl.Message{Type: t}).Marshal()) // a failure shows as no grant
}

func (c *client) press(done func(error)) {
	c.granted = done
	c.sendFloor(floorctl.Request)
}

// packetSize is that of one of our radios' usual packets: six frames at 12.65 kbit/s.
const packetSize = 12 + 198

func (c *client) speak() {
	var packet [packetSize]byte
	c.sequence++
	packet[0], packet[1] = 0x80, 96
	binary.BigEndian.PutUint16(packet[2:], c.sequence)
	binary.BigEndian.PutUint64(packet[12:], uint64(c.crowd.loop.Now()))
	_ = c.ports.Send(true, netip.AddrPortFrom(c.theirs.Address, c.theirs.SpeechPort), 0, packet[:]) // a failure shows as loss
	c.crowd.sent++
}

func (c *client) receive(speech bool, _ netip.AddrPort, datagram []byte) {
	switch crowd := c.crowd; {
	case len(datagram) == 0: // the echo of a pulse
	case !speech:
		messages, _ := floorctl.Parse(datagram) // a faulty one shows as no answer
		for i := range messages {
			if c.learn(floorNews[messages[i].Type]); messages[i].Type == floorctl.Granted {
				tell(&c.granted, nil)
			}
		}
	case binary.BigEndian.Uint16(datagram[2:]) > c.latest: // so that a repeat makes up for no loss
		c.latest = binary.BigEndian.Uint16(datagram[2:])
		crowd.heard, crowd.delays = crowd.heard+1, append(crowd.delays, crowd.loop.Now()-time.Duration(binary.BigEndian.Uint64(datagram[12:])))
	}
}

func (c *crowd) locked(f func()) {
	c.loop.Lock()
	defer c.loop.Unlock()
	f()
}

// talk has clients speak for a time, evenly spread over each frame's 20 ms.
func (c *crowd) talk(talkers []*client, length time.Duration) {
	const slots = 20
	began := time.Now()
	for slot := range int(length / time.Millisecond) {
		time.Sleep(time.Until(began.Add(time.Duration(slot) * time.Millisecond)))
		c.loop.Lock()
		for i := slot % slots; i < len(talkers); i += slots {
			talkers[i].speak()
		}
		c.loop.Unlock()
	}
	if late := time.Since(began) - length; late > length/20 {
		fmt.Printf("  (the machine is saturated: speaking took %v too long)\n", late.Round(time.Millisecond))
	}
	time.Sleep(time.Second)
	c.loop.Lock() // for what has been counted
	defer c.loop.Unlock()
}
