package relay

import (
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/signal/floorctl"
)

// Hub is the media of one call at its controlling function.
type Hub struct {
	// Keyed says that speech is protected from end to end, so that not a bit of it may be changed.
	Keyed bool

	env      *Env
	arbiter  *floorctl.Arbiter // nil in a call without floor control
	legs     []*Leg
	callType api.CallType
	ssrcs    map[uint32]bool

	// opening is the call's first speech, for those who answer just after the first.
	opening     [][]byte
	opener      *Leg
	openingEnds time.Duration
}

// NewHub returns one with no legs. floor is nil for a call in which both speak at once.
func (e *Env) NewHub(floor *floorctl.ArbiterConfig) *Hub {
	h := &Hub{env: e, callType: api.Basic, ssrcs: map[uint32]bool{}, openingEnds: e.Clock.Now() + openingLasts}
	if floor != nil {
		floor.Clock, floor.Moved = e.Clock, e.Moved
		floor.Granted = h.awaitListeners
		h.arbiter = floorctl.NewArbiter(*floor)
	}
	return h
}

// Join adds a leg whose seat has been filled in. If its SSRC is zero or another's, it gets one from draw.
func (h *Hub) Join(l *Leg, draw func() uint32) {
	for l.Seat.SSRC == 0 || h.ssrcs[l.Seat.SSRC] {
		l.Seat.SSRC = draw()
	}
	h.ssrcs[l.Seat.SSRC] = true
	l.hub, h.legs = h, append(h.legs, l)
	l.heardAt = h.env.Clock.Now()
	if h.Talker() != "" {
		l.awaitSign()
	}
	if l.Mark(h.callType); h.arbiter != nil {
		h.arbiter.Join(&l.Seat)
	}
}

// openingLasts is from the first answer.
const openingLasts = 2 * time.Second

// CatchUp gives a leg that has joined in the call's first moments what has been said so far, if that is one talker's.
func (h *Hub) CatchUp(l *Leg) {
	if h.opener == nil || h.env.Clock.Now() > h.openingEnds || h.arbiter.Latest() != &h.opener.Seat {
		return
	}
	h.arbiter.Recall(&l.Seat)
	for _, packet := range h.opening {
		h.relayTo(l, packet)
	}
}

func (h *Hub) keep(from *Leg, packet []byte) {
	switch {
	case h.arbiter == nil || h.env.Clock.Now() > h.openingEnds:
		h.opener, h.opening = nil, nil
	case from != h.opener:
		h.opener, h.opening = from, [][]byte{slices.Clone(packet)}
	default:
		h.opening = append(h.opening, slices.Clone(packet))
	}
}

func (h *Hub) relayTo(l *Leg, packet []byte) {
	if !h.Keyed {
		packet[1] = packet[1]&markerBit | l.payloadType
	}
	l.send(true, packet)
}

func (h *Hub) leave(l *Leg) {
	delete(h.ssrcs, l.Seat.SSRC)
	l.hub, h.legs = nil, slices.DeleteFunc(h.legs, func(other *Leg) bool { return other == l })
	if h.arbiter != nil {
		h.arbiter.Leave(&l.Seat)
	}
}

// Stop ends it without a word to anyone.
func (h *Hub) Stop() {
	for _, l := range h.legs {
		l.hub = nil
	}
	if h.legs = nil; h.arbiter != nil {
		h.arbiter.Stop()
	}
}

// Inform tells a leg how the floor stands.
func (h *Hub) Inform(l *Leg) {
	if h.arbiter != nil {
		h.arbiter.Inform(&l.Seat)
	}
}

// Request is a leg's implicit floor request.
func (h *Hub) Request(l *Leg) {
	if h.arbiter != nil {
		h.arbiter.Request(&l.Seat, l.Seat.MaxPriority)
	}
}

// Talker returns the user who has the floor, or "".
func (h *Hub) Talker() string {
	if h.arbiter == nil || h.arbiter.Holder() == nil {
		return ""
	}
	return h.arbiter.Holder().UserID
}

// SetType follows the call's type.
func (h *Hub) SetType(t api.CallType) {
	if h.callType = t; h.arbiter != nil {
		h.arbiter.SetIndicator(t.Indicator())
	}
	for _, l := range h.legs {
		l.Mark(h.callType)
	}
}

const (
	rtpHeaderSize = 12
	rtpVersion    = 2
	markerBit     = 0x80
)

func (h *Hub) relaySpeech(from *Leg, packet []byte) {
	const firstRTCP, lastRTCP = 192, 223 // RFC 5761 4
	switch {
	case len(packet) <= rtpHeaderSize || packet[0]>>6 != rtpVersion || packet[1] >= firstRTCP && packet[1] <= lastRTCP:
		h.env.Drop("bad_rtp")
		return
	case h.arbiter != nil && !h.arbiter.Speech(&from.Seat):
		h.env.Drop("not_the_talker")
		return
	}
	for _, l := range h.legs {
		if l != from {
			h.relayTo(l, packet)
		}
	}
	h.keep(from, packet)
}

func (h *Hub) receiveControl(from *Leg, datagram []byte) {
	if h.arbiter == nil {
		h.env.Drop("no_such_call")
		return
	}
	if !floorctl.Is(datagram) {
		h.relayRepair(from, datagram)
		return
	}
	messages, err := floorctl.Parse(datagram)
	if err != nil {
		h.env.Drop("bad_floor_control")
	}
	for i := range messages {
		h.arbiter.Receive(&from.Seat, &messages[i])
	}
}

// relayRepair passes what our radios say to mend a fade, which may be encrypted: the latest talker's to all, and the others' to that talker.
func (h *Hub) relayRepair(from *Leg, datagram []byte) {
	talker := h.arbiter.Latest()
	if !from.pulses || talker == nil {
		h.env.Drop("not_floor_control")
		return
	}
	for _, l := range h.legs {
		if l != from && l.pulses && (&from.Seat == talker || &l.Seat == talker) {
			l.send(false, datagram)
		}
	}
}
