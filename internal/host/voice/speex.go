package voice

import (
	"fmt"
	"runtime"
	"sync"
	"unsafe"

	"github.com/ebitengine/purego"

	"github.com/mcptt-go/mcptt/media"
)

// speexDSP is the addresses of the library's functions. None takes or returns a float.
type speexDSP struct {
	newPreprocessor, controlPreprocessor, preprocess, freePreprocessor uintptr
	newEcho, controlEcho, cancelEcho, freeEcho                         uintptr
}

var loadSpeex = sync.OnceValues(func() (*speexDSP, error) {
	var s speexDSP
	library, err := purego.Dlopen("libspeexdsp.so.1", purego.RTLD_NOW|purego.RTLD_LOCAL)
	for symbol, address := range map[string]*uintptr{
		"speex_preprocess_state_init": &s.newPreprocessor, "speex_preprocess_ctl": &s.controlPreprocessor,
		"speex_preprocess_run": &s.preprocess, "speex_preprocess_state_destroy": &s.freePreprocessor,
		"speex_echo_state_init": &s.newEcho, "speex_echo_ctl": &s.controlEcho,
		"speex_echo_cancellation": &s.cancelEcho, "speex_echo_state_destroy": &s.freeEcho,
	} {
		if err == nil {
			*address, err = purego.Dlsym(library, symbol)
		}
	}
	if err != nil {
		return nil, fmt.Errorf("noise suppression and echo cancellation need the package libspeexdsp1 (%w)", err)
	}
	return &s, nil
})

// Requests, from speex_preprocess.h and speex_echo.h.
const (
	setNoiseSuppress = 18
	setEchoState     = 24
	setSamplingRate  = 24
)

// speexState is a state in the library, and the pinned memory that the library reads and writes.
type speexState struct {
	*speexDSP
	state     uintptr
	arguments [4]uintptr
	value     int32
	frames    [3]media.PCM
	pinner    runtime.Pinner
}

// call passes the state first.
func (s *speexState) call(function, a, b, c uintptr) {
	s.arguments = [4]uintptr{s.state, a, b, c}
	_, _, _ = purego.SyscallN(function, s.arguments[:]...)
}

func (s *speexState) frame(i int) uintptr { return uintptr(unsafe.Pointer(&s.frames[i])) }

func (s *speexState) set(control, request uintptr, value int32) {
	s.value = value
	s.call(control, request, uintptr(unsafe.Pointer(&s.value)), 0)
}

// newSpeexState is only for after the library has loaded.
func newSpeexState(create func(*speexDSP) uintptr, size uintptr) *speexState {
	s := &speexState{}
	s.speexDSP, _ = loadSpeex()
	s.state, _, _ = purego.SyscallN(create(s.speexDSP), media.FrameSamples, size)
	s.pinner.Pin(s)
	return s
}

func (s *speexState) free(function uintptr) {
	s.call(function, 0, 0, 0)
	s.pinner.Unpin()
}

// denoiser is the library's preprocessor. It gives each frame out one frame later.
type denoiser struct{ *speexState }

// newDenoiser suppresses steady noise if asked to, and what a canceller's state, unless zero, leaves of an echo.
func newDenoiser(noise bool, echo uintptr) *denoiser {
	d := &denoiser{newSpeexState(func(s *speexDSP) uintptr { return s.newPreprocessor }, media.SampleRate)}
	if !noise {
		d.set(d.controlPreprocessor, setNoiseSuppress, 0)
	}
	d.call(d.controlPreprocessor, setEchoState, echo, 0)
	return d
}

func (d *denoiser) run(pcm *media.PCM) {
	d.frames[0] = *pcm
	d.call(d.preprocess, d.frame(0), 0, 0)
	*pcm = d.frames[0]
}

func (d *denoiser) close() { d.free(d.freePreprocessor) }
