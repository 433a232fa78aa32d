package scenario

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"github.com/pion/rtp"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/radio/keys/secure"
	"github.com/mcptt-go/mcptt/internal/tool/sim"
	"github.com/mcptt-go/mcptt/media"
)

// This file checks the rules of rules_test.go about speech: who hears a talker, and where the microphone's sound is
// sent. Each press is spoken with a sample value of its own, by which it is known in a packet and at a loudspeaker.

// checkAlone notes how long a talker has been out of everyone's range, and checks aloneIsWarned.
func (w *monitor) checkAlone(p *press) {
	if p.isolatedAt == 0 {
		return
	}
	alone := w.now() - max(p.isolatedAt, p.grantedAt)
	if alone > 2*time.Second { // with the wait between reports, its radio may take that for T203
		p.lonelyAt = w.now()
	}
	// One who has met nobody by discovery takes any traffic for company, for a minute.
	p.away = p.away || alone > 4500*ms
	if alone > 8*time.Second && (p.hasMetNeighbour || w.now()-p.isolatedAt > 62*time.Second) {
		w.check(aloneIsWarned, p.warnedAt >= p.grantedAt, "%s has talked to nobody for %v", p.Name, alone)
	}
}

// checkHeard checks dangerIsPlayed or talkerIsHeard at each listener in range, once the network and the press have
// settled.
func (w *monitor) checkHeard(p *press) {
	if !w.steadyFor(settling) || w.now()-p.grantedAt < settling {
		return
	}
	others := slices.DeleteFunc(w.recentPresses(settling+repairWait), func(o *press) bool { return o == p })
	danger := p.inDanger && !w.hasRivalInDanger(p.user, p.target) && w.now()-p.raisedAt() > settling
	if danger {
		w.timesApplied[dangerKeepsFloor]++
	}
	// Otherwise a listener may rightly play another call, or a talker whom this one's listeners do not all hear.
	competes := func(o *press) bool { return o.target != p.target || o.at > w.now()-settling || o.releasedAt != 0 }
	ordinary := !slices.ContainsFunc(others, competes) && w.fullyConnected()
	for _, listener := range w.users {
		if listener == p.user || !w.reaches(p.user, listener) || !listener.listensTo(p, w.now()-settling) {
			continue
		}
		heard := listener.hears(p)
		if danger && !w.hasRivalInDanger(p.user, "ops") && !w.hasRivalInDanger(p.user, "fire") {
			w.check(dangerIsPlayed, heard, "%s does not hear %s in %s", listener.Name, p.Name, p.target)
		} else if ordinary && !listener.inDuplex() {
			w.check(talkerIsHeard, heard, "%s does not hear %s in %s", listener.Name, p.Name, p.target)
		}
	}
}

// raisedAt returns when the user raised an emergency in the press's call, or else when the press began.
func (p *press) raisedAt() time.Duration {
	if r := p.emergencies[p.target]; r != nil {
		return r.at
	}
	return p.at
}

// hears reports whether the user's loudspeaker has played a press within the last second.
func (u *user) hears(p *press) bool { return u.playing[p.value] > u.world.Now()-time.Second }

// listensTo reports whether the user has been in a press's call since some time.
func (u *user) listensTo(p *press, since time.Duration) bool {
	return u.enteredAt[p.target] < since && slices.ContainsFunc(u.status().Calls, func(c api.CallStatus) bool {
		return c.Kind == p.kind && ident.UserPart(c.Target) == p.target && c.Codec != "" &&
			(c.Kind == api.Group || c.Originator == p.id)
	})
}

func (u *user) inDuplex() bool {
	return slices.ContainsFunc(u.status().Calls, func(c api.CallStatus) bool { return c.Duplex })
}

// onDatagram checks microphoneShut for each frame of speech that is sent.
func (w *monitor) onDatagram(d *sim.Datagram) {
	if d.Message() != "RTP" {
		return
	}
	u, to := w.user(d.Sender.Name), w.nameAt(d.Sender, d.To.Addr())
	if u.consents[to] {
		return
	}
	datagram := d.Bytes
	if keys := d.Sender.Config.Groups[0].Keys; keys != nil {
		if !d.To.Addr().IsMulticast() { // only its two ends can read a keyed private call
			return
		}
		w.ring = cmp.Or(w.ring, secure.NewVault("observer").Ring(keys))
		datagram, _ = w.ring.Open(datagram, true) // nothing, if it fails, is no RTP
	}
	var packet rtp.Packet
	err := packet.Unmarshal(datagram)
	frames, errFrames := w.depacketizer.Frames(&media.Format{Codec: media.AMRWB}, packet.Payload)
	if err != nil || errFrames != nil {
		w.check(microphoneShut, false, "%v", cmp.Or(err, errFrames))
	}
	for _, frame := range frames {
		switch v := sim.FrameValue(frame); v {
		case 0:
		case buttonUp:
			w.check(microphoneShut, false, "%s sent %s what was said with the button up", u.Name, to)
		default:
			w.checkDestination(v, to)
		}
	}
}

// checkDestination checks that a frame with a sample value goes to the call for which its press was meant.
func (w *monitor) checkDestination(value int16, to string) {
	// Sample values go round after pressRange presses, so take the latest press that has this value.
	last := len(w.presses) - 1
	pressesSince := (last + pressRange - int(value-firstPress)) % pressRange
	p := w.presses[last-pressesSince]
	if p.seeksListener {
		return
	}
	if p.helpTargets != nil && !slices.Contains(p.helpTargets, to) {
		w.check(buttonGoesToHelp, false, "%s has asked for help in %v, and speaks to %s", p.Name, p.helpTargets, to)
	}
	p.target = cmp.Or(p.target, to)
	if p.target != to {
		w.check(microphoneShut, false, "%s sent %s what was spoken to %s", p.Name, to, p.target)
	}
	w.timesApplied[microphoneShut]++
}

// nameAt returns the name of the sender's group, or of the user, that has an address.
func (w *monitor) nameAt(sender *sim.Node, address netip.Addr) string {
	for _, g := range sender.Config.Groups {
		if g.Address == address {
			return g.Name
		}
	}
	return w.users[slices.IndexFunc(w.users, func(u *user) bool { return u.Address(address) == address })].Name
}
