package audio

import (
	"cmp"
	"runtime"
	"time"
	"unsafe"

	"github.com/ebitengine/purego"
	"golang.org/x/sys/unix"

	"github.com/mcptt-go/mcptt/media"
)

// pcm is an open ALSA stream. It never blocks. Sizes are in frames, which for a loudspeaker are mono.
type pcm struct {
	handle               uintptr
	capture              bool
	rate, period, buffer int
	channels             int

	// What the library reads and writes in every period is kept here, which spares an allocation each time.
	samples   []int16
	fds       []unix.PollFd
	revents   uint16
	arguments [4]uintptr
	pinner    runtime.Pinner
}

// bufferTime is room, not delay: a microphone at rest gathers in it, and a loudspeaker fills only a little.
const bufferTime = 5 * restingPeriod

func newPCM(name string, r *request) (*pcm, error) {
	p, mode := &pcm{capture: r.capture, channels: max(r.channel, 1)}, int32(openNonBlocking)
	if r.capture { // a plug-in would add the card's channels up, whatever their phase
		mode |= openOwnChannels
	}
	if err := failure(asound.open(&p.handle, name, streamOf(r.capture), mode)); err != nil {
		return nil, err
	}
	if err := p.negotiate(r.period); err != nil {
		p.close()
		return nil, err
	}
	p.samples = make([]int16, p.channels*max(p.period, min(p.buffer, samplesIn(bufferTime, p.rate))))
	p.pinner.Pin(p)
	p.pinner.Pin(&p.samples[0])
	return p, nil
}

func (p *pcm) negotiate(wanted time.Duration) error {
	a, h, params := &asound, p.handle, newOpaque(asound.hardwareSize)
	rate, channels := uint32(0), uint32(p.channels)
	var period, buffer uint
	err := inTurn(
		func() int32 { return a.anyHardware(h, params) },
		func() int32 { return a.setResample(h, params, 0) }, // ALSA's own converter aliases
		func() int32 { return a.setAccess(h, params, accessInterleaved) },
		func() int32 { return a.setFormat(h, params, formatS16LE) },
		func() int32 {
			if p.capture {
				return a.setChannelsNear(h, params, &channels)
			}
			return a.setChannels(h, params, channels)
		},
		func() int32 {
			if rate = media.SampleRate; a.testRate(h, params, rate, 0) < 0 {
				rate = 48000
			}
			return a.setRateNear(h, params, &rate, new(int32))
		},
		func() int32 {
			period = uint(samplesIn(wanted, int(rate)))
			return a.setPeriodNear(h, params, &period, new(int32))
		},
		func() int32 {
			buffer = uint(samplesIn(bufferTime, int(rate)))
			return a.setBufferNear(h, params, &buffer)
		},
		func() int32 { return a.applyHardware(h, params) },
		func() int32 { return a.sizes(h, &buffer, &period) },
	)
	p.rate, p.period, p.buffer, p.channels = int(rate), int(period), int(buffer), int(channels)
	return err
}

// wakeAt sets how much must be available before the descriptors say so.
func (p *pcm) wakeAt(available int) error {
	a, h, params := &asound, p.handle, newOpaque(asound.softwareSize)
	return inTurn(
		func() int32 { return a.currentSoftware(h, params) },
		func() int32 { return a.setAvailMin(h, params, uint(available)) },
		func() int32 { return a.setStartThreshold(h, params, uint(2*p.buffer)) }, // never: we start it
		func() int32 { return a.applySoftware(h, params) },
	)
}

// prepare stops and empties the stream, whatever its state.
func (p *pcm) prepare() error {
	_ = p.stop() // it fails after a suspend, which preparing mends
	return failure(asound.prepare(p.handle))
}

func (p *pcm) start() error { return failure(asound.start(p.handle)) }
func (p *pcm) stop() error  { return failure(asound.drop(p.handle)) }

func (p *pcm) gone() bool {
	state := asound.state(p.handle)
	return state < 0 || state == stateDisconnected
}

func (p *pcm) close() {
	asound.close(p.handle)
	p.pinner.Unpin()
}

func (p *pcm) call(function uintptr, arguments ...uintptr) int {
	p.arguments[0] = p.handle
	result, _, _ := purego.SyscallN(function, p.arguments[:1+copy(p.arguments[1:], arguments)]...)
	return int(result)
}

// available returns how much there is to read, or room to write.
func (p *pcm) available() (int, error) {
	n := p.call(asound.avail)
	return n, failure(n)
}

// transfer reads into or writes from the start of p.samples.
func (p *pcm) transfer(count int) (int, error) {
	function := asound.write
	if p.capture {
		function = asound.read
	}
	n := p.call(function, uintptr(unsafe.Pointer(&p.samples[0])), uintptr(count))
	if n == -int(unix.EAGAIN) {
		return 0, nil
	}
	return max(n, 0), failure(n)
}

// descriptors returns what to poll.
func (p *pcm) descriptors() ([]unix.PollFd, error) {
	count := asound.descriptorCount(p.handle)
	if count <= 0 {
		return nil, cmp.Or[error](failure(count), unix.EINVAL)
	}
	if int(count) != len(p.fds) {
		p.fds = make([]unix.PollFd, count)
		p.pinner.Pin(&p.fds[0])
	}
	return p.fds, failure(asound.descriptors(p.handle, &p.fds[0], uint32(count)))
}

// ready reports whether the stream wants attention. Only the library can tell what a plug-in's descriptors mean.
func (p *pcm) ready() bool {
	if n, err := unix.Poll(p.fds, 0); n == 0 && err == nil {
		return false
	}
	result := p.call(asound.revents, uintptr(unsafe.Pointer(&p.fds[0])), uintptr(len(p.fds)), uintptr(unsafe.Pointer(&p.revents)))
	return int32(result) < 0 || p.revents != 0
}
