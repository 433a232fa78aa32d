package daemon

import (
	"context"
	"sync"
	"sync/atomic"

	"github.com/mcptt-go/mcptt/internal/host/audio"
	"github.com/mcptt-go/mcptt/internal/host/control"
)

// earpieces gives handsets what the loudspeaker plays. A handset is a client of the control socket, such as a phone's page,
// that acts as a microphone and loudspeaker. Normally the loudspeaker's sound card pulls the samples from the player, and
// handsets get a copy. While that card does not work, a standby loudspeaker without a card pulls them at the pace of the
// clock.
type earpieces struct {
	server   *control.Server
	standby  *audio.Loudspeaker
	cardDown atomic.Bool
	reading  sync.Mutex // the card may come back in the middle of a read
}

// tap wraps the player's read function for the loudspeaker, so that handsets get all that is read.
// serial names the transmission that has just been read.
func (e *earpieces) tap(read func([]int16) bool, serial func() uint32) func([]int16) bool {
	tapped := func(out []int16) (active bool) {
		e.reading.Lock()
		defer e.reading.Unlock()
		active = read(out)
		if active {
			e.server.Play(out, serial())
		}
		return active
	}
	e.standby.Read = func(out []int16) bool { return e.needsStandby() && tapped(out) }
	return tapped
}

// needsStandby reports whether a handset is waiting for sound that the sound card cannot pull.
func (e *earpieces) needsStandby() bool { return e.cardDown.Load() && e.server.HasHandset() }

// wake says that there may be something to play.
func (e *earpieces) wake() {
	if e.needsStandby() {
		e.standby.Wake()
	}
}

// run runs the standby until ctx ends.
func (e *earpieces) run(ctx context.Context) { e.standby.Record(ctx, func([]int16) {}) }
