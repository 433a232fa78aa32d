//go:build cgo

package main

import "github.com/gen2brain/malgo"

// wire joins the microphone straight to the loudspeaker, with the daemon's library
// and period. The voice benchmark runs it as a process of its own, for the limit.
func (b *bench) wire() {
	context := must(malgo.InitContext([]malgo.Backend{malgo.BackendPulseaudio}, malgo.ContextConfig{}, nil))
	config := malgo.DefaultDeviceConfig(malgo.Duplex)
	config.PeriodSizeInMilliseconds = 5
	config.Capture = malgo.SubConfig{Format: malgo.FormatS16, Channels: 1}
	config.Playback = config.Capture
	device := must(malgo.InitDevice(context.Context, config, malgo.DeviceCallbacks{Data: func(out, in []byte, _ uint32) { copy(out, in) }}))
	check(device.Start())
	<-b.ctx.Done()
}
