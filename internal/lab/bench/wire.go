package main

import (
	"slices"
	"sync"
	"time"

	"github.com/mcptt-go/mcptt/internal/host/audio"
)

// wire joins the microphone straight to the loudspeaker, with the daemon's drivers at a period of 5 ms.
// The voice benchmark runs it as a process of its own, to find the least delay that any program could have.
func (b *bench) wire() {
	var mu sync.Mutex
	var pending []int16
	capture := func(in []int16) {
		mu.Lock()
		defer mu.Unlock()
		pending = append(pending, in...)
	}
	play := func(out []int16) {
		mu.Lock()
		defer mu.Unlock()
		clear(out)
		hasSound := slices.ContainsFunc(pending, func(sample int16) bool { return sample != 0 })
		switch {
		case !hasSound: // any backlog is shed in silence
			pending = nil
		case len(pending) >= len(out):
			copy(out, pending)
			pending = pending[len(out):]
		}
	}
	check(audio.Direct(b.ctx, 5*time.Millisecond, capture, play))
}
