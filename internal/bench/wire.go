//go:build cgo

package main

import (
	"slices"
	"sync"

	"github.com/gen2brain/malgo"
)

// wire joins the microphone straight to the loudspeaker, with the daemon's library
// at a period of 5 ms. The voice benchmark runs it as a process of its own, for the
// limit. miniaudio's own duplex mode would add 20 ms of ring buffer.
func (b *bench) wire() {
	var mu sync.Mutex
	var pending []byte
	open := func(kind malgo.DeviceType, callback func(out, in []byte)) {
		context := must(malgo.InitContext([]malgo.Backend{malgo.BackendPulseaudio}, malgo.ContextConfig{}, nil))
		config := malgo.DefaultDeviceConfig(kind)
		config.PeriodSizeInMilliseconds, config.Periods, config.NoFixedSizedCallback = 5, 2, 1
		config.Capture = malgo.SubConfig{Format: malgo.FormatS16, Channels: 1}
		config.Playback = config.Capture
		check(must(malgo.InitDevice(context.Context, config, malgo.DeviceCallbacks{Data: func(out, in []byte, _ uint32) {
			mu.Lock()
			defer mu.Unlock()
			callback(out, in)
		}})).Start())
	}
	open(malgo.Playback, func(out, _ []byte) {
		if !slices.ContainsFunc(pending, func(octet byte) bool { return octet != 0 }) { // shed any backlog in silence
			pending = nil
		} else if len(pending) >= len(out) {
			pending = pending[copy(out, pending):]
		}
	})
	open(malgo.Capture, func(_, in []byte) { pending = append(pending, in...) })
	<-b.ctx.Done()
}
