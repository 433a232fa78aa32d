package daemon

import (
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/version"
	"github.com/mcptt-go/mcptt/internal/radio"
	"github.com/mcptt-go/mcptt/media"
)

// This file is the radio as the control socket, the panel and the gpsd client see it. The methods implement control.Radio,
// control.Handsets, panel.Radio and gpsd.Radio. Each takes the loop for one event, so they may be called on any goroutine. A
// holder is the number of a client's connection, or of the panel's talk button, to which a press is tied.

// Do gives the radio a command. The radio calls reply with the outcome.
func (d *daemon) Do(cmd *api.Command, reply api.Reply) {
	d.loop.with(func(r *radio.Radio) { r.Do(cmd, reply) })
}

// Holds reports whether a holder's press is still in force.
func (d *daemon) Holds(holder uint64) (holds bool) {
	d.loop.with(func(r *radio.Radio) { holds = r.Holds(holder) })
	return holds
}

// HolderGone ends whatever is tied to a holder, such as its press.
func (d *daemon) HolderGone(holder uint64) {
	d.loop.with(func(r *radio.Radio) { r.HolderGone(holder) })
}

// Peers lists the other radios that the radio knows of.
func (d *daemon) Peers() (peers []api.Peer) {
	d.loop.with(func(r *radio.Radio) { peers = r.Peers() })
	return peers
}

// WithStatus calls f, on the loop, with the radio's status and what only the daemon can add to it.
func (d *daemon) WithStatus(f func(*api.Status)) {
	d.loop.with(func(r *radio.Radio) {
		s := r.Status()
		s.Interface = d.settings.File.Interface
		s.Version = version.String()
		s.Buttons = d.settings.Panel.Buttons()
		d.sound.describe(&s.Audio)
		for _, a := range d.link.State().Addresses {
			s.Addresses = append(s.Addresses, a.String())
		}
		f(s)
	})
}

// SetHealth raises a fault of the radio, or clears it if text is empty.
func (d *daemon) SetHealth(code api.Fault, text string) {
	d.loop.with(func(r *radio.Radio) { r.SetHealth(code, text) })
}

// Announce publishes an event that does not come from the radio itself, such as the change of a panel's button.
func (d *daemon) Announce(e api.Event) {
	d.loop.with(func(r *radio.Radio) { r.Announce(e) })
}

// AttachHandset makes a holder a handset, whose presses take their speech from FromHandset.
func (d *daemon) AttachHandset(holder uint64) {
	d.loop.with(func(r *radio.Radio) { r.AttachHandset(holder) })
	d.sound.earpieces.wake()
}

// FromHandset gives the radio one frame from a handset's microphone.
func (d *daemon) FromHandset(holder uint64, pcm *media.PCM) {
	d.loop.with(func(r *radio.Radio) { r.FromHandset(holder, pcm) })
}
