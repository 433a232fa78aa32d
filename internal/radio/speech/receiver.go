package speech

// This file sorts a call's packets into receptions, and ends those receptions as the floor changes hands.

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/speech/repair"
	"github.com/mcptt-go/mcptt/internal/radio/wire"
	"github.com/mcptt-go/mcptt/media"
)

// maxReceptions bounds the receptions of one call, of which all but the newest are draining.
const maxReceptions = 4

// Talkers is the call as its Receiver sees it: what it knows of those whom it hears, and how it reaches them.
type Talkers interface {
	// Talking reports whether an SSRC has the floor, and its user if floor control has heard who that is.
	Talking(ssrc uint32) (user string, talking bool)
	// NameOf returns an SSRC's user by other means than floor control, or "".
	NameOf(ssrc uint32, from netip.Addr) string
	// Repairs reports whether we may wait for a talker's repairs at all, and whether the talker is known to make them.
	Repairs(ssrc uint32, from netip.Addr) (allowed, promised bool)
	// Urgent reports whether the call is an emergency, or of imminent peril.
	Urgent() bool
	// Ask sends a talker a request for the frames that we have missed.
	Ask(talker uint32, spans []repair.Span)
	// MayCopy reports whether the group is small enough for each listener to have its own copy of the speech.
	MayCopy() bool
	// SendRepair sends a packet of repair to one radio.
	SendRepair(to netip.Addr, packet []byte)
	// Received sums up each transmission, once it has been played.
	Received(user string, t *api.Transmission)
}

// Receiver sorts the speech of one call into receptions, one for each transmission, and has them played.
// It is the call's [Source].
type Receiver struct {
	path    *Path
	talkers Talkers
	unicast bool
	since   time.Duration // nothing that was spoken earlier is repaired

	payloads   payloadReader
	receptions []*reception // oldest first
	heard      []*talker    // oldest first
	sinks      []Sink       // besides the player
}

// NewReceiver returns a receiver for speech that comes by unicast or by multicast. It repairs no speech from before since.
func (p *Path) NewReceiver(talkers Talkers, unicast bool, since time.Duration) *Receiver {
	return &Receiver{path: p, talkers: talkers, unicast: unicast, since: since}
}

// Connect gives a sink the same frames as the player, after repair, whether or not the loudspeaker has room for them.
// A transmission is closed at the sink when the player has finished with it.
func (r *Receiver) Connect(sink Sink) { r.sinks = append(r.sinks, sink) }

// Play takes the frames of a packet. Of all that is heard at once, the loudspeaker plays the highest rank.
func (r *Receiver) Play(d *wire.Incoming, format *media.Format, frames []media.Frame, rank int) {
	header := &d.Speech.Header
	t := r.noteTalker(header.SSRC, header.Timestamp)
	r.subscribeIfHeldBack(t, d)
	if r.isOvertakenByCopy(t, header, len(frames)) {
		return
	}

	user, talking := r.talkers.Talking(header.SSRC)
	rx := r.latestOf(header.SSRC, format)
	if rx != nil && rx.continuesWith(header, talking) {
		if rx.floorFree && talking { // the floor only seemed idle
			rx.resume()
		}
		rx.user = cmp.Or(rx.user, user) // the speech may have come before the word of who talks
		rx.takePacket(d, frames, rank)
		return
	}

	rx = r.open(d.From, TransmissionID{SSRC: header.SSRC, Start: header.Timestamp}, format, user)
	if rx == nil {
		return
	}
	if talking {
		r.makeWayFor(rx, rank)
	}
	rx.takePacket(d, frames, rank)
	if !talking { // the packet has trailed its talker's release
		rx.finish()
	}
}

// latestOf returns the newest reception of an SSRC in a format, or nil. A nil format stands for any.
func (r *Receiver) latestOf(ssrc uint32, format *media.Format) *reception {
	for _, rx := range slices.Backward(r.receptions) {
		if rx.id.SSRC == ssrc && (format == nil || rx.format == *format) {
			return rx
		}
	}
	return nil
}

// open begins a reception, or returns nil if its codec cannot run. user is "" if floor control has not named the talker.
func (r *Receiver) open(from netip.Addr, id TransmissionID, format *media.Format, user string) *reception {
	p := r.path
	decoder, err := p.codecs.NewDecoder(format.Codec)
	if err != nil {
		p.loop.Drop("cannot_decode")
		return nil
	}
	if len(r.receptions) == maxReceptions {
		r.receptions[0].close()
	}
	rx := &reception{
		Receiver: r,
		id:       id,
		user:     cmp.Or(user, r.talkers.NameOf(id.SSRC, from)),
		from:     from,
		format:   *format,
		link:     p.links.from(from, r.unicast, p.loop.Now()),
	}
	rx.playback = p.Player.open(media.NewJitterBuffer(format.Codec, decoder, &rx.link.jitter))
	rx.writers = []FrameWriter{rx.playback}
	rx.closing = p.loop.NewTimer(rx.closeIfDrained)
	rx.startMending()
	r.receptions = append(r.receptions, rx)
	return rx
}

// Follow ends the receptions of everyone but a new talker.
func (r *Receiver) Follow(ssrc uint32) {
	for _, rx := range r.receptions {
		if rx.id.SSRC != ssrc {
			rx.end()
		}
	}
}

// FloorFree lets what has been received play out, together with what can still be repaired.
func (r *Receiver) FloorFree() {
	for _, rx := range r.receptions {
		rx.finish()
	}
}

// EndAll lets what has been received play out, and waits for no more repairs.
func (r *Receiver) EndAll() {
	for _, rx := range r.receptions {
		rx.end()
	}
}

// CutOff ends all receptions when our user has hung up. Speech that repairs have delayed is dropped, and the rest plays out.
func (r *Receiver) CutOff() {
	for _, rx := range slices.Clone(r.receptions) {
		rx.end()
		if rx.isDelayedByRepairs() {
			rx.cutOff()
		}
	}
}

// makeWayFor ends all other receptions for a new one of some rank, and cuts off the speech that repairs have delayed.
// But speech of a higher rank is played to its end first, and so are the same talker's words of the same rank.
func (r *Receiver) makeWayFor(next *reception, rank int) {
	for _, rx := range slices.Clone(r.receptions) {
		if rx == next {
			continue
		}
		rx.end()
		if !rx.isDelayedByRepairs() {
			continue
		}
		if rx.rank > rank || rx.rank == rank && rx.id.SSRC == next.id.SSRC {
			rx.playback.markHeard(rank, r.path.loop.Now()) // at its own rank it would silence the new one, not delay it
		} else {
			rx.cutOff()
		}
	}
}
