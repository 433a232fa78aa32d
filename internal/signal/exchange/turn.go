package exchange

import (
	"encoding/binary"
	"slices"

	"github.com/pion/rtp"

	"github.com/mcptt-go/mcptt/floor"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/rtpheader"
	"github.com/mcptt-go/mcptt/internal/signal/trunk"
	"github.com/mcptt-go/mcptt/media"
	"github.com/mcptt-go/mcptt/monp"
	"github.com/mcptt-go/mcptt/timers"
)

// This file holds the floor at the sites for a standard member who talks. It runs the same floor machine as a radio does,
// so requests from the sites are denied, or prevail, by the same precedence as on a link.

// Speaker is a standard member who talks.
type Speaker struct {
	User     string
	Priority uint8
	Format   media.Format
	// Broadcast says that the speech is a broadcast, which is a call of its own at the sites.
	Broadcast bool
}

// turn is one spell of a standard member's speech.
type turn struct {
	Speaker
	x       *Exchange
	ssrc    uint32
	machine *floor.Machine
	effects []floor.Effect // those that the machine has emitted, and settle has not carried out yet
	// wakeUp runs settle for the effects of the machine's own timers.
	wakeUp *timers.Timer
	// broadcast is the message that has begun the broadcast, if the turn is one.
	broadcast monp.Message
	packets   int
}

const (
	// packetsPerBroadcast is how often a broadcast is announced.
	packetsPerBroadcast = 100
)

// Speak gives the sites a packet of a standard member's speech, and takes the floor there with the first.
// EndTurn must follow the last.
func (x *Exchange) Speak(speaker Speaker, packet []byte) {
	if len(packet) <= rtpheader.Size {
		return
	}
	ssrc := rtpheader.SSRC(packet)
	if t := x.turn; t == nil || t.ssrc != ssrc || t.User != speaker.User {
		x.EndTurn()
		x.beginTurn(speaker, ssrc)
	}
	t := x.turn
	if t == nil {
		return
	}
	p := t.packet(trunk.Speech, packet)
	if t.packets%trunk.PacketsPerName != 0 {
		p.User = ""
	}
	t.packets++
	if t.Broadcast && t.packets%packetsPerBroadcast == 0 {
		x.pass(nil, x.unsealed(&t.broadcast), everySite)
	}
	x.pass(nil, p, (*Site).CarriesMedia)
}

func (x *Exchange) beginTurn(speaker Speaker, ssrc uint32) {
	t := &turn{Speaker: speaker, x: x, ssrc: ssrc}
	t.wakeUp = x.cfg.Clock.NewTimer(t.settle)
	x.turn = t
	kind := floor.Group
	if speaker.Broadcast {
		kind = floor.Broadcast
		t.announceBroadcast()
	} else {
		x.Call(speaker.User, speaker.Format)
	}
	t.machine = floor.New(floor.Config{
		Kind: kind, UserID: speaker.User, SSRC: ssrc, Priority: speaker.Priority,
		InDanger: x.isInDanger, Clock: x.cfg.Clock, Timers: &timers.Config{},
		Emit: func(e floor.Effect) {
			t.effects = append(t.effects, e)
			t.wakeUp.Start(0)
		},
	})
	// The standard side has granted the floor, so the machine starts as that of a call's originator does: by taking it.
	const originator, buttonDown, typeIsOurs = true, true, true
	t.machine.SetCallType(x.callType().Indicator(), typeIsOurs)
	t.machine.Start(originator, buttonDown)
	t.settle()
}

func (t *turn) announceBroadcast() {
	x := t.x
	t.broadcast = monp.Message{
		Type: monp.GroupCallBroadcast, CallID: x.newCallID(), CallType: monp.BroadcastGroupCall,
		OriginatingUserID: t.User, SDP: describe(t.Format),
	}
	x.sendUrgently(func() *trunk.Packet {
		if x.turn != t {
			return nil
		}
		return x.unsealed(&t.broadcast)
	})
}

// EndTurn gives the floor up at the sites, if a standard member has it.
func (x *Exchange) EndTurn() {
	t := x.turn
	if t == nil {
		return
	}
	x.turn = nil
	t.machine.Release()
	t.settle()
	// The machine is left to repeat its release, or to hand the floor to a user in danger who waits, and then falls silent.
	if t.Broadcast {
		end := monp.Message{Type: monp.GroupCallBroadcastEnd, CallID: t.broadcast.CallID, OriginatingUserID: t.User}
		x.sendUrgently(func() *trunk.Packet { return x.unsealed(&end) })
	}
}

func (x *Exchange) isInDanger(user string) bool {
	return slices.ContainsFunc(x.call.standing, func(u Urgency) bool { return u.Raiser == user && u.Type == api.Emergency })
}

func (x *Exchange) callType() api.CallType {
	if len(x.call.standing) == 0 {
		return api.Basic
	}
	return x.call.standing[0].Type
}

func (t *turn) packet(kind trunk.Kind, datagram []byte) *trunk.Packet {
	return &trunk.Packet{
		Kind: kind, SSRC: t.ssrc, User: t.User, Unsealed: true, Broadcast: t.Broadcast,
		Danger: t.x.isInDanger(t.User), Datagram: datagram,
	}
}

// hearRival gives the machine a packet of speech from a site. The claim in its header can be read even if it is keyed.
func (t *turn) hearRival(packet []byte) {
	var header rtp.Header
	if _, err := header.Unmarshal(packet); err != nil {
		return
	}
	var claim floor.Claim
	if value := header.GetExtension(0); header.ExtensionProfile == floor.ClaimProfile && len(value) >= 4 {
		claim = floor.Claim(binary.BigEndian.Uint32(value))
	}
	t.machine.ClaimedSpeech(header.SSRC, claim)
	t.settle()
}

// settle carries out the machine's effects.
func (t *turn) settle() {
	x := t.x
	for len(t.effects) > 0 {
		effect := t.effects[0]
		t.effects = t.effects[1:]
		switch e := effect.(type) {
		case floor.Send:
			datagram, err := e.Message.AppendBinary(nil)
			if err == nil {
				x.pass(nil, t.packet(trunk.FloorControl, datagram), (*Site).CarriesMedia)
			}
		case floor.Notice:
			t.noticed(&e)
		}
	}
}

// noticed ends a turn that the machine has lost. The talk limit is the standard side's, so a turn that has reached the
// machine's own limit just begins again with the next packet.
func (t *turn) noticed(n *floor.Notice) {
	x := t.x
	if n.Kind != floor.NoticeRevoked || x.turn != t {
		return
	}
	x.turn = nil
	if n.Code != "time_up" {
		x.cfg.Observer.TurnLost()
	}
}
