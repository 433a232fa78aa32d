package voice

import (
	"fmt"
	"runtime"
	"sync"
	"unsafe"

	"github.com/ebitengine/purego"

	"github.com/mcptt-go/mcptt/media"
)

// This file binds libspeexdsp at run time, and wraps its noise suppressor. echo.go wraps its echo canceller.

// speexDSP holds the addresses of libspeexdsp's functions. They can be called by address, as none takes or returns a float.
type speexDSP struct {
	newPreprocessor, controlPreprocessor, preprocess, freePreprocessor uintptr
	newEcho, controlEcho, cancelEcho, freeEcho                         uintptr
}

// loadSpeex loads the library when it is first called.
var loadSpeex = sync.OnceValues(func() (*speexDSP, error) {
	var s speexDSP
	if err := s.load(); err != nil {
		return nil, fmt.Errorf("noise suppression and echo cancellation need the package libspeexdsp1 (%w)", err)
	}
	return &s, nil
})

func (s *speexDSP) load() error {
	library, err := purego.Dlopen("libspeexdsp.so.1", purego.RTLD_NOW|purego.RTLD_LOCAL)
	if err != nil {
		return err
	}
	for symbol, address := range map[string]*uintptr{
		"speex_preprocess_state_init":    &s.newPreprocessor,
		"speex_preprocess_ctl":           &s.controlPreprocessor,
		"speex_preprocess_run":           &s.preprocess,
		"speex_preprocess_state_destroy": &s.freePreprocessor,
		"speex_echo_state_init":          &s.newEcho,
		"speex_echo_ctl":                 &s.controlEcho,
		"speex_echo_cancellation":        &s.cancelEcho,
		"speex_echo_state_destroy":       &s.freeEcho,
	} {
		*address, err = purego.Dlsym(library, symbol)
		if err != nil {
			return err
		}
	}
	return nil
}

// Requests to the library's control functions.
const (
	setNoiseSuppress = 18 // speex_preprocess.h
	setEchoState     = 24 // speex_preprocess.h
	setSamplingRate  = 24 // speex_echo.h
)

// speexState is a state in the library, and the pinned memory that the library reads and writes.
type speexState struct {
	*speexDSP
	state     uintptr    // the library's pointer
	arguments [4]uintptr // kept here to spare each call an allocation
	value     int32      // what a control request reads
	frames    [3]media.PCM
	pinner    runtime.Pinner
}

// call calls one of the library's functions with the state and three more arguments.
func (s *speexState) call(function, a, b, c uintptr) {
	s.arguments = [4]uintptr{s.state, a, b, c}
	_, _, _ = purego.SyscallN(function, s.arguments[:]...)
}

// frame returns the address of one of the pinned frames.
func (s *speexState) frame(i int) uintptr { return uintptr(unsafe.Pointer(&s.frames[i])) }

// set makes a request that takes an integer to one of the library's control functions.
func (s *speexState) set(control, request uintptr, value int32) {
	s.value = value
	s.call(control, request, uintptr(unsafe.Pointer(&s.value)), 0)
}

// newEchoState returns a canceller's state, whose filter is so many samples long. loadSpeex must have succeeded.
func newEchoState(filterLength uintptr) *speexState {
	library, _ := loadSpeex()
	return library.newState(library.newEcho, filterLength)
}

// newPreprocessorState returns a denoiser's state. loadSpeex must have succeeded.
func newPreprocessorState() *speexState {
	library, _ := loadSpeex()
	return library.newState(library.newPreprocessor, media.SampleRate)
}

// newState calls a constructor of the library's, each of which takes the size of a frame and one more parameter.
func (s *speexDSP) newState(constructor, parameter uintptr) *speexState {
	made := &speexState{speexDSP: s}
	made.state, _, _ = purego.SyscallN(constructor, media.FrameSamples, parameter)
	made.pinner.Pin(made)
	return made
}

func (s *speexState) free(destructor uintptr) {
	s.call(destructor, 0, 0, 0)
	s.pinner.Unpin()
}

// denoiser is the library's preprocessor. It gives each frame out one frame later.
type denoiser struct{ *speexState }

// newDenoiser returns a denoiser that suppresses steady noise, if asked to.
// Unless echoState is zero, the denoiser also suppresses what the canceller with that state leaves of an echo.
func newDenoiser(suppressNoise bool, echoState uintptr) *denoiser {
	d := &denoiser{newPreprocessorState()}
	if !suppressNoise {
		d.set(d.controlPreprocessor, setNoiseSuppress, 0)
	}
	d.call(d.controlPreprocessor, setEchoState, echoState, 0)
	return d
}

// run replaces a frame with the cleaned sound of the frame before it.
func (d *denoiser) run(pcm *media.PCM) {
	d.frames[0] = *pcm
	d.call(d.preprocess, d.frame(0), 0, 0)
	*pcm = d.frames[0]
}

func (d *denoiser) close() { d.free(d.freePreprocessor) }
