package daemon

import (
	"context"
	"sync"
	"sync/atomic"

	"github.com/mcptt-go/mcptt/internal/host/audio"
	"github.com/mcptt-go/mcptt/internal/host/control"
	"github.com/mcptt-go/mcptt/internal/radio"
	"github.com/mcptt-go/mcptt/media"
)

// earpieces gives handsets what the loudspeaker plays. While its sound card does not work, the clock takes that one's place.
type earpieces struct {
	server   *control.Server
	standby  *audio.Loudspeaker
	cardDown atomic.Bool
	reading  sync.Mutex // the card may come back in the middle of a read
}

// tap returns the loudspeaker's Read, given the player's.
func (e *earpieces) tap(read func([]int16) bool) func([]int16) bool {
	tapped := func(out []int16) (active bool) {
		e.reading.Lock()
		defer e.reading.Unlock()
		if active = read(out); active {
			e.server.Play(out)
		}
		return active
	}
	e.standby.Read = func(out []int16) bool { return e.needed() && tapped(out) }
	return tapped
}

func (e *earpieces) needed() bool { return e.cardDown.Load() && e.server.HasHandset() }

func (e *earpieces) wake() {
	if e.needed() {
		e.standby.Wake()
	}
}

func (e *earpieces) run(ctx context.Context) { e.standby.Record(ctx, func([]int16) {}) }

// AttachHandset is control.Handsets', like the next.
func (d *daemon) AttachHandset(holder uint64) {
	d.loop.with(func(r *radio.Radio) { r.AttachHandset(holder) })
	d.sound.earpieces.wake()
}

func (d *daemon) FromHandset(holder uint64, pcm *media.PCM) {
	d.loop.with(func(r *radio.Radio) { r.FromHandset(holder, pcm) })
}
