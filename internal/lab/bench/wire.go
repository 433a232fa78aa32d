package main

import (
	"slices"
	"sync"
	"time"

	"github.com/mcptt-go/mcptt/internal/host/audio"
)

// wire joins the microphone straight to the loudspeaker, with the daemon's drivers
// at a period of 5 ms. The voice benchmark runs it as a process of its own, for the limit.
func (b *bench) wire() {
	var mu sync.Mutex
	var pending []int16
	check(audio.Direct(b.ctx, 5*time.Millisecond, func(in []int16) {
		mu.Lock()
		defer mu.Unlock()
		pending = append(pending, in...)
	}, func(out []int16) {
		mu.Lock()
		defer mu.Unlock()
		if clear(out); !slices.ContainsFunc(pending, func(sample int16) bool { return sample != 0 }) { // shed any backlog in silence
			pending = nil
		} else if len(pending) >= len(out) {
			pending = pending[copy(out, pending):]
		}
	}))
}
