package daemon

import (
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/version"
	"github.com/mcptt-go/mcptt/internal/radio"
	"github.com/mcptt-go/mcptt/media"
)

// This file is the radio as its front ends see it. The methods are those of control.Radio, control.Handsets, panel.Radio
// and gpsd.Radio, which describe them. Each takes the loop for one event, so they may be called on any goroutine.

func (d *daemon) Do(cmd *api.Command, reply api.Reply) {
	d.loop.with(func(r *radio.Radio) { r.Do(cmd, reply) })
}

func (d *daemon) Holds(holder uint64) (holds bool) {
	d.loop.with(func(r *radio.Radio) { holds = r.Holds(holder) })
	return holds
}

func (d *daemon) HolderGone(holder uint64) {
	d.loop.with(func(r *radio.Radio) { r.HolderGone(holder) })
}

func (d *daemon) Peers() (peers []api.Peer) {
	d.loop.with(func(r *radio.Radio) { peers = r.Peers() })
	return peers
}

// WithStatus adds to the radio's status what only the daemon knows.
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

func (d *daemon) SetHealth(code api.Fault, text string) {
	d.loop.with(func(r *radio.Radio) { r.SetHealth(code, text) })
}

func (d *daemon) Announce(e api.Event) {
	d.loop.with(func(r *radio.Radio) { r.Announce(e) })
}

func (d *daemon) AttachHandset(holder uint64) {
	d.loop.with(func(r *radio.Radio) { r.AttachHandset(holder) })
	d.sound.earpieces.wake()
}

func (d *daemon) FromHandset(holder uint64, pcm *media.PCM) {
	d.loop.with(func(r *radio.Radio) { r.FromHandset(holder, pcm) })
}
