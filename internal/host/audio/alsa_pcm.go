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

// This file wraps libasound's calls on one open stream.

// pcm is an open ALSA stream. It never blocks. Sizes are in ALSA's frames: one sample of each channel.
// A loudspeaker has one channel.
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

// bufferTime is the size of a device's buffer. It adds no delay: a microphone at rest gathers samples in the buffer, and a
// loudspeaker fills only a little of it.
const bufferTime = 5 * restingPeriod

// newPCM opens the stream that has a name in ALSA, and sets it up for a request.
func newPCM(name string, r *request) (*pcm, error) {
	p := &pcm{capture: r.capture, channels: max(r.channel, 1)}
	mode := int32(openNonBlocking)
	if r.capture { // a plug-in would add the card's channels up, whatever their phase
		mode |= openOwnChannels
	}
	if err := errorOf(asound.open(&p.handle, name, streamOf(r.capture), mode)); err != nil {
		return nil, err
	}
	if err := p.negotiate(r.period); err != nil {
		p.close()
		return nil, err
	}
	mostAtOnce := max(p.period, min(p.buffer, samplesIn(bufferTime, p.rate)))
	p.samples = make([]int16, p.channels*mostAtOnce)
	p.pinner.Pin(p)
	p.pinner.Pin(&p.samples[0])
	return p, nil
}

// fallbackRate is asked of a device that lacks our own rate. It is common, and a whole multiple of ours.
const fallbackRate = 48000

// negotiate sets the stream up as near as it can to our rate and the wanted period, and notes what the device has granted.
func (p *pcm) negotiate(wanted time.Duration) error {
	a, h := &asound, p.handle
	params := newOpaque(asound.hardwareSize)
	rate := uint32(media.SampleRate)
	channels := uint32(p.channels)
	var period, buffer uint
	err := callUntilError(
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
			if a.testRate(h, params, rate, 0) < 0 {
				rate = fallbackRate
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
	p.rate = int(rate)
	p.period = int(period)
	p.buffer = int(buffer)
	p.channels = int(channels)
	return err
}

// wakeAt sets how much must be available before the descriptors say so.
func (p *pcm) wakeAt(available int) error {
	a, h := &asound, p.handle
	params := newOpaque(asound.softwareSize)
	return callUntilError(
		func() int32 { return a.currentSoftware(h, params) },
		func() int32 { return a.setAvailMin(h, params, uint(available)) },
		func() int32 { return a.setStartThreshold(h, params, uint(2*p.buffer)) }, // never: we start it
		func() int32 { return a.applySoftware(h, params) },
	)
}

// prepare stops and empties the stream, whatever its state.
func (p *pcm) prepare() error {
	_ = p.stop() // it fails after a suspend, which preparing mends
	return errorOf(asound.prepare(p.handle))
}

func (p *pcm) start() error { return errorOf(asound.start(p.handle)) }
func (p *pcm) stop() error  { return errorOf(asound.drop(p.handle)) }

// isGone reports whether the device has been unplugged.
func (p *pcm) isGone() bool {
	state := asound.state(p.handle)
	return state < 0 || state == stateDisconnected
}

func (p *pcm) close() {
	asound.close(p.handle)
	p.pinner.Unpin()
}

// call calls one of the library's functions by its address, with the stream as the first argument.
func (p *pcm) call(function uintptr, arguments ...uintptr) int {
	p.arguments[0] = p.handle
	count := 1 + copy(p.arguments[1:], arguments)
	result, _, _ := purego.SyscallN(function, p.arguments[:count]...)
	return int(result)
}

// available returns how much there is to read, or room to write.
func (p *pcm) available() (int, error) {
	n := p.call(asound.avail)
	return n, errorOf(n)
}

// transfer reads into or writes from the start of p.samples, and returns how much it has moved.
func (p *pcm) transfer(count int) (int, error) {
	function := asound.write
	if p.capture {
		function = asound.read
	}
	n := p.call(function, uintptr(unsafe.Pointer(&p.samples[0])), uintptr(count))
	if n == -int(unix.EAGAIN) {
		return 0, nil
	}
	return max(n, 0), errorOf(n)
}

// descriptors returns what to poll.
func (p *pcm) descriptors() ([]unix.PollFd, error) {
	count := asound.descriptorCount(p.handle)
	if count <= 0 {
		return nil, cmp.Or[error](errorOf(count), unix.EINVAL)
	}
	if int(count) != len(p.fds) {
		p.fds = make([]unix.PollFd, count)
		p.pinner.Pin(&p.fds[0])
	}
	return p.fds, errorOf(asound.descriptors(p.handle, &p.fds[0], uint32(count)))
}

// isReady reports whether the stream wants attention. Only the library can tell what a plug-in's descriptors mean.
func (p *pcm) isReady() bool {
	if n, err := unix.Poll(p.fds, 0); n == 0 && err == nil {
		return false
	}
	result := p.call(asound.revents, uintptr(unsafe.Pointer(&p.fds[0])), uintptr(len(p.fds)), uintptr(unsafe.Pointer(&p.revents)))
	return int32(result) < 0 || p.revents != 0
}
