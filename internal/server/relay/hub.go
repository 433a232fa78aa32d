package relay

import (
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/floor"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/rtpheader"
	"github.com/mcptt-go/mcptt/internal/signal/floorctl"
)

// This file passes speech, floor control and repair datagrams between the legs of one call.

// openingLasts is how long after a call's first answer its speech is kept, for those who answer a little later.
const openingLasts = 2 * time.Second

const (
	rtpVersion   = 2
	versionShift = 6 // the version is the top two bits of the first octet
	// A packet whose second octet is in this range is RTCP (RFC 5761 4).
	firstRTCP, lastRTCP = 192, 223
)

// Hub is the media of one call at its controlling function. It copies the talker's speech to every other leg.
type Hub struct {
	// Keyed says that speech is protected from end to end, so that not a bit of it may be changed.
	Keyed bool
	// Broadcast says that the floor messages are to mark the call as a broadcast.
	Broadcast bool

	env      *Env
	arbiter  *floorctl.Arbiter // nil in a call without floor control
	legs     []*Leg
	callType api.CallType
	ssrcs    map[uint32]bool // the SSRCs that the legs use

	opening     opening
	openingEnds time.Duration
}

// opening is what the latest talker has said in a call's first moments.
type opening struct {
	talker  *Leg
	packets [][]byte
}

// NewHub returns a hub with no legs. cfg is nil for a call in which both parties speak at once.
func (e *Env) NewHub(cfg *floorctl.ArbiterConfig) *Hub {
	h := &Hub{env: e, callType: api.Basic, ssrcs: map[uint32]bool{}, openingEnds: e.Clock.Now() + openingLasts}
	if cfg != nil {
		cfg.Clock = e.Clock
		cfg.Moved = e.Moved
		cfg.Granted = h.awaitListeners
		h.arbiter = floorctl.NewArbiter(*cfg)
	}
	return h
}

// Join adds a leg to the call. The caller has filled in Leg.Seat, which is the leg's entry in floor control.
// If the seat's SSRC is zero or is in use, Join replaces it with a random number from draw.
func (h *Hub) Join(l *Leg, draw func() uint32) {
	for l.Seat.SSRC == 0 || h.ssrcs[l.Seat.SSRC] {
		l.Seat.SSRC = draw()
	}
	h.ssrcs[l.Seat.SSRC] = true
	h.legs = append(h.legs, l)
	l.hub = h
	l.heardAt = h.env.Clock.Now()
	if h.Talker() != "" {
		l.awaitSign()
	}
	l.Mark(h.callType)
	if h.arbiter != nil {
		h.arbiter.Join(&l.Seat)
	}
}

func (h *Hub) leave(l *Leg) {
	delete(h.ssrcs, l.Seat.SSRC)
	h.legs = slices.DeleteFunc(h.legs, func(other *Leg) bool { return other == l })
	l.hub = nil
	if h.arbiter != nil {
		h.arbiter.Leave(&l.Seat)
	}
}

// Stop ends the call's media, and sends nothing to anyone. The legs stay open.
func (h *Hub) Stop() {
	for _, l := range h.legs {
		l.hub = nil
	}
	h.legs = nil
	if h.arbiter != nil {
		h.arbiter.Stop()
	}
}

// CatchUp gives a leg that has joined in the call's first moments what the latest talker has said so far.
// Inform must be called for the leg afterwards, since the floor may have changed hands.
func (h *Hub) CatchUp(l *Leg) {
	talker := h.opening.talker
	if talker == nil || !h.isOpening() || h.arbiter.Latest() != &talker.Seat {
		return
	}
	h.arbiter.Recall(&l.Seat)
	for _, packet := range h.opening.packets {
		h.sendSpeech(talker, l, packet)
	}
}

// isOpening reports whether the call is in its first moments, whose speech is kept.
func (h *Hub) isOpening() bool { return h.env.Clock.Now() <= h.openingEnds }

// keepForCatchUp keeps a packet of the call's first moments. After those, it frees what has been kept.
func (h *Hub) keepForCatchUp(from *Leg, packet []byte) {
	if h.arbiter == nil || !h.isOpening() {
		h.opening = opening{}
		return
	}
	if from != h.opening.talker {
		h.opening = opening{talker: from}
	}
	h.opening.packets = append(h.opening.packets, slices.Clone(packet))
}

// Inform tells a leg who has the floor, or that the floor is idle.
func (h *Hub) Inform(l *Leg) {
	if h.arbiter != nil {
		h.arbiter.Inform(&l.Seat)
	}
}

// Request takes a leg's implicit floor request, which has the highest priority that the leg may use.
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

// SetType gives the call's type to its floor messages, and to the DSCP of all its legs.
func (h *Hub) SetType(t api.CallType) {
	h.callType = t
	if h.Broadcast {
		h.arbiter.SetIndicator(t.Indicator()&^floor.NormalCall | floor.BroadcastCall)
	} else if h.arbiter != nil {
		h.arbiter.SetIndicator(t.Indicator())
	}
	for _, l := range h.legs {
		l.Mark(t)
	}
}

// isSpeech reports whether a packet is RTP with a payload.
func isSpeech(packet []byte) bool {
	if len(packet) <= rtpheader.Size {
		return false
	}
	version := packet[0] >> versionShift
	isRTCP := packet[1] >= firstRTCP && packet[1] <= lastRTCP
	return version == rtpVersion && !isRTCP
}

// relaySpeech copies a packet from a leg's speech port to every other leg, if the floor lets its sender talk.
func (h *Hub) relaySpeech(from *Leg, packet []byte) {
	if !isSpeech(packet) {
		h.env.Drop("bad_rtp")
		return
	}
	if h.arbiter != nil {
		permitted := h.arbiter.Speech(&from.Seat)
		if !permitted {
			h.env.Drop("not_the_talker")
			return
		}
	}
	for _, l := range h.legs {
		if l != from {
			h.sendSpeech(from, l, packet)
		}
	}
	h.keepForCatchUp(from, packet)
}

// sendSpeech sends a packet of one leg's to another, in the format that the other has agreed to. It may change the packet's
// payload type. Keyed speech goes as it is.
func (h *Hub) sendSpeech(from, to *Leg, packet []byte) {
	if h.Keyed || !needsRepacking(&from.format, &to.format) {
		if !h.Keyed {
			rtpheader.SetPayloadType(packet, to.format.PayloadType)
		}
		h.deliverSpeech(to, packet)
		return
	}
	if to.repacker == nil {
		to.repacker = &repacker{}
	}
	deliver := func(repacked []byte) { h.deliverSpeech(to, repacked) }
	if !to.repacker.repack(packet, &from.format, &to.format, h.env.Clock.Now(), deliver) {
		h.env.Drop("bad_rtp")
	}
}

func (h *Hub) deliverSpeech(to *Leg, packet []byte) {
	switch {
	case to.inner == nil:
		to.send(bySpeechPort, packet)
	case h.arbiter.Holder() != nil:
		to.inner.Speech(h.arbiter.Holder(), packet)
	}
}

// receiveControl takes a datagram that has come to a leg's floor port.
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

// relayRepair passes on a datagram by which radios recover lost speech. The datagram may be encrypted, so it is not read.
// Only radios of ours, which are known by their pulses, take part. The latest talker's datagrams go to all those listeners,
// and a listener's go to that talker.
func (h *Hub) relayRepair(from *Leg, datagram []byte) {
	talker := h.arbiter.Latest()
	if !from.sendsPulses || talker == nil {
		h.env.Drop("not_floor_control")
		return
	}
	for _, l := range h.legs {
		involvesTalker := &from.Seat == talker || &l.Seat == talker
		if l != from && l.sendsPulses && involvesTalker && !l.Seat.Refuses(&from.Seat) {
			l.send(byFloorPort, datagram)
		}
	}
}
