package main

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/body"
	"github.com/mcptt-go/mcptt/internal/signal/floorctl"
	"github.com/mcptt-go/mcptt/internal/signal/trunk"
	"github.com/mcptt-go/mcptt/media"
	"github.com/mcptt-go/mcptt/timers"
)

const service = "sip:mcptt@" + crowdDomain

// A client's packet of speech is an RTP header, and then the time of its sending in place of sound.
const (
	payloadType = 96
	sequenceAt  = 2
	payloadAt   = 12
	// packetSize is the size of our radios' usual packets, which have six frames at 12.65 kbit/s.
	packetSize = payloadAt + 198
)

// client is one user of a crowd, who answers every call at once. Its methods are for the crowd's loop.
type client struct {
	crowd *crowd
	name  string
	host  crowdHost
	route agent.Route
	trunk *trunk.Client // nil unless it has been opened

	// These are of its current call.
	session      *agent.Session
	ports        agent.Ports
	ours, theirs body.Media
	// asksForFloor puts an implicit floor request into its INVITE.
	asksForFloor bool
	// onAnswer and onGrant, if set, are given the outcome of its INVITE and of its press, once.
	onAnswer, onGrant func(error)
	// sentSequence and heardSequence are the RTP sequence numbers of its latest packets.
	sentSequence, heardSequence uint16
}

// callOnce calls a callback, if it is set, and clears it.
func callOnce(callback *func(error), err error) {
	if done := *callback; done != nil {
		*callback = nil
		done(err)
	}
}

// errorOf returns nil for a response that is a success.
func errorOf(r *agent.Response) error {
	if r.OK() {
		return nil
	}
	return fmt.Errorf("%d %s", r.Status, r.Warning.Text)
}

func (c *client) id() string { return "sip:" + c.name + "@" + crowdDomain }

func (c *client) newDialog(to string) *agent.Dialog {
	return c.host.agent.NewDialog(c.route, agent.Parties{From: c.id(), To: to, ContactUser: c.name})
}

// connect dials the server, registers, and asks for the service.
func (c *client) connect(server agent.Address, done func(error)) {
	c.host.transport.Dial(server, func(f agent.Flow, err error) {
		if err != nil {
			done(err)
			return
		}
		c.route = agent.Route{Flow: f, Login: &agent.Login{Name: c.name, Password: crowdPassword}}
		c.register(done)
	})
}

func (c *client) register(done func(error)) {
	d := c.newDialog(c.id())
	d.Send(sip.REGISTER, agent.Content{}.With("Contact", d.Contact()).With("Expires", "3600"), func(r *agent.Response) {
		if !r.OK() || c.crowd.kind == viaProxy {
			done(errorOf(r))
			return
		}
		parts := body.Parts{Info: body.Info{AccessToken: "token"}, Settings: &body.Settings{ClientID: c.name}}
		content := agent.FromClient(parts).With("Event", "poc-settings")
		if c.crowd.kind == usingTrunks {
			content = content.With("Supported", trunk.OptionTag)
		}
		c.newDialog(service).Send(sip.PUBLISH, content, func(r *agent.Response) { done(errorOf(r)) })
	})
}

// openMedia opens the ports of a call, and describes them in ours.
func (c *client) openMedia() error {
	at := c.route.Flow.Local.Addr()
	ports, err := c.crowd.media.Open(at, c.receive)
	if err != nil {
		return err
	}
	c.ports = ports
	formats := []media.Format{{Codec: media.AMRWB, PayloadType: payloadType}}
	c.ours = body.Media{
		Session:         media.Session{Origin: at, Address: at, Formats: formats, Queueing: true},
		FloorSSRC:       1,
		ImplicitRequest: c.asksForFloor,
	}
	c.ours.SpeechPort, c.ours.FloorPort = ports.Numbers()
	return nil
}

// call gives done the outcome of an INVITE.
func (c *client) call(to string, parts body.Parts, done func(error)) {
	if err := c.openMedia(); err != nil {
		done(err)
		return
	}
	parts.SDP = c.ours.SDP()
	c.onAnswer = done
	c.session = c.newDialog(to).Invite(agent.FromClient(parts), c)
}

func (c *client) callPrivately(callee *client, done func(error)) {
	if c.crowd.kind == viaProxy {
		c.call(callee.id(), body.Parts{}, done)
	} else {
		c.call(service, body.Parts{Info: body.Info{SessionType: body.Private}, List: []string{callee.id()}}, done)
	}
}

// answer takes an INVITE.
func (c *client) answer(in *agent.Incoming) {
	admitted := in.Admit()
	if !admitted {
		return
	}
	err := c.openMedia()
	if err == nil {
		c.theirs, err = body.ParseMedia(in.Body.SDP)
	}
	if err != nil {
		in.Respond(agent.Reply{Status: sip.StatusInternalServerError})
		return
	}
	c.session = in.Session(nil, agent.Parties{ContactUser: c.name}, c)
	c.session.Accept(agent.Content{Body: body.Parts{SDP: c.ours.SDP()}})
	c.startPulses()
}

// The next five methods are how a client's session tells it what happens.

func (*client) Progress(*agent.Response) {}

func (c *client) Answered(r *agent.Response) {
	var err error
	c.theirs, err = body.ParseMedia(r.Body.SDP)
	c.startPulses()
	callOnce(&c.onAnswer, err)
}

func (c *client) Ready() { c.learn(joined) }

// Described ignores a later answer, since the server's ports never change.
func (c *client) Described(string) {}

func (c *client) Changed(in *agent.Incoming) {
	c.session.AcceptChange(in, agent.Content{})
	c.learn(reinvited)
}

func (c *client) Ended(end agent.End) {
	c.ports.Close()
	if end.Refusal != nil {
		callOnce(&c.onAnswer, errorOf(end.Refusal))
	}
	callOnce(&c.onGrant, errors.New("the call has ended"))
	c.learn(hungUpOn)
}

func (c *client) hangUp() {
	c.session.End(agent.Content{})
	c.ports.Close()
}

// raiseEmergency makes its ad hoc call an emergency call, and may ask for the floor in the same re-INVITE.
func (c *client) raiseEmergency(asksForFloor bool) {
	c.ours.ImplicitRequest = asksForFloor
	parts := body.Parts{SDP: c.ours.SDP(), Info: body.Info{SessionType: body.Adhoc, Emergency: body.True}}
	c.session.Change(agent.Content{Body: parts}, func(*agent.Response) {})
}

// cancelEmergency ends the emergency that it has raised.
func (c *client) cancelEmergency(done func(error)) {
	c.ours.ImplicitRequest = false
	parts := body.Parts{SDP: c.ours.SDP(), Info: body.Info{SessionType: body.Adhoc, Emergency: body.False}}
	c.session.Change(agent.Content{Body: parts}, func(r *agent.Response) { done(errorOf(r)) })
}

func (c *client) toSpeechPort(datagram []byte) error {
	return c.ports.Send(true, netip.AddrPortFrom(c.theirs.Address, c.theirs.SpeechPort), 0, datagram)
}

func (c *client) toFloorPort(datagram []byte) error {
	return c.ports.Send(false, netip.AddrPortFrom(c.theirs.Address, c.theirs.FloorPort), 0, datagram)
}

// startPulses sends an empty datagram to both ports every second until the ports are closed, if the crowd sends pulses.
func (c *client) startPulses() {
	if !c.crowd.sendsPulses {
		return
	}
	var next *timers.Timer
	next = c.crowd.loop.Clock.NewTimer(func() {
		err := errors.Join(c.toSpeechPort(nil), c.toFloorPort(nil))
		if err == nil {
			next.Start(time.Second)
		}
	})
	next.Start(0)
}

func (c *client) sendFloor(t floorctl.Type) {
	m := floorctl.Message{Type: t}
	_ = c.toFloorPort(m.Marshal()) // a failure shows as no answer
}

// press asks for the floor, and tells done when that is granted or the call ends.
func (c *client) press(done func(error)) {
	c.onGrant = done
	c.sendFloor(floorctl.Request)
}

// speak sends one packet.
func (c *client) speak() {
	const version2 = 0x80
	c.sentSequence++
	packet := [packetSize]byte{version2, payloadType}
	binary.BigEndian.PutUint16(packet[sequenceAt:], c.sentSequence)
	binary.BigEndian.PutUint64(packet[payloadAt:], uint64(c.crowd.loop.Now()))
	if c.trunk != nil {
		c.sendOnTrunk(trunk.Speech, packet[:])
	} else {
		_ = c.toSpeechPort(packet[:]) // a failure shows as loss
	}
	c.crowd.speech.sent++
}

func (c *client) receive(speech bool, _ netip.AddrPort, datagram []byte) {
	switch {
	case len(datagram) == 0: // the echo of a pulse
	case speech:
		c.receiveSpeech(datagram)
	default:
		c.receiveFloor(datagram)
	}
}

func (c *client) receiveSpeech(packet []byte) {
	sequence := binary.BigEndian.Uint16(packet[sequenceAt:])
	if sequence <= c.heardSequence { // a repeat must not make up for a loss
		return
	}
	c.heardSequence = sequence
	sentAt := time.Duration(binary.BigEndian.Uint64(packet[payloadAt:]))
	count := &c.crowd.speech
	count.heard++
	count.delays = append(count.delays, c.crowd.loop.Now()-sentAt)
}

func (c *client) receiveFloor(datagram []byte) {
	messages, _ := floorctl.Parse(datagram) // a faulty message shows as no answer
	for _, m := range messages {
		c.learn(floorNews[m.Type])
		if m.Type == floorctl.Granted {
			callOnce(&c.onGrant, nil)
		}
	}
}
