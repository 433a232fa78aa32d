package media

import (
	"fmt"
	"runtime"
	"sync"
	"unsafe"

	"github.com/ebitengine/purego"
)

// AMR-WB comes from two system libraries, loaded when first needed, so that one
// binary runs with or without them and builds without cgo.

type amrwbLibraries struct {
	encoderInit, encode, encoderExit uintptr
	decoderInit, decode, decoderExit uintptr
}

var loadAMRWB = sync.OnceValues(func() (*amrwbLibraries, error) {
	const encoder, decoder = "libvo-amrwbenc.so.0", "libopencore-amrwb.so.0"
	var l amrwbLibraries
	for _, f := range []struct {
		library, symbol string
		address         *uintptr
	}{
		{encoder, "E_IF_init", &l.encoderInit}, {encoder, "E_IF_encode", &l.encode}, {encoder, "E_IF_exit", &l.encoderExit},
		{decoder, "D_IF_init", &l.decoderInit}, {decoder, "D_IF_decode", &l.decode}, {decoder, "D_IF_exit", &l.decoderExit},
	} {
		library, err := purego.Dlopen(f.library, purego.RTLD_NOW|purego.RTLD_LOCAL)
		if err == nil {
			*f.address, err = purego.Dlsym(library, f.symbol)
		}
		if err != nil {
			return nil, fmt.Errorf("%w: AMR-WB needs the packages libvo-amrwbenc0 and libopencore-amrwb0 (%w)",
				ErrCodecUnavailable, err)
		}
	}
	return &l, nil
})

// amrwbStream is one encoder's or decoder's state in the library, and the pinned
// memory that the library reads and writes. Keeping the argument list here too
// spares an allocation for each frame.
type amrwbStream struct {
	state     uintptr
	run, exit uintptr // the library's functions for one frame, and for the end
	arguments [5]uintptr
	pcm       PCM
	stored    [1 + maxAMROctets]byte // a frame in the storage format of RFC 4867 5.3
	pinner    runtime.Pinner
}

func newAMRWBStream(create, run, exit uintptr) (*amrwbStream, error) {
	state, _, _ := purego.SyscallN(create)
	if state == 0 {
		return nil, fmt.Errorf("%w: AMR-WB is out of memory", ErrCodecUnavailable)
	}
	s := &amrwbStream{state: state, run: run, exit: exit}
	s.pinner.Pin(s)
	return s, nil
}

func newAMRWBEncoder() (Encoder, error) {
	l, err := loadAMRWB()
	if err != nil {
		return nil, err
	}
	return newAMRWBStream(l.encoderInit, l.encode, l.encoderExit)
}

func newAMRWBDecoder() (Decoder, error) {
	l, err := loadAMRWB()
	if err != nil {
		return nil, err
	}
	return newAMRWBStream(l.decoderInit, l.decode, l.decoderExit)
}

func (s *amrwbStream) Encode(pcm *PCM, mode FrameType) Frame {
	const noDTX = 0 // floor control takes a pause in RTP for the end of the talk burst
	s.pcm = *pcm
	mode = min(mode, HighestMode)
	s.arguments = [5]uintptr{s.state, uintptr(mode), uintptr(unsafe.Pointer(&s.pcm)), uintptr(unsafe.Pointer(&s.stored)), noDTX}
	_, _, _ = purego.SyscallN(s.run, s.arguments[:]...)
	return Frame{Type: mode, Data: s.stored[1:][:AMRWB.FrameOctets(mode)]}
}

func (s *amrwbStream) Decode(frame Frame, pcm *PCM) {
	const storedGoodQuality = 0x04
	if frame.Damaged || frameBits[frame.Type&0xf] < 0 {
		frame = Frame{Type: SpeechLost}
	}
	s.stored[0] = byte(frame.Type&0xf)<<3 | storedGoodQuality
	copied := copy(s.stored[1:], frame.Data)
	clear(s.stored[1+copied:])
	s.arguments = [5]uintptr{s.state, uintptr(unsafe.Pointer(&s.stored)), uintptr(unsafe.Pointer(&s.pcm))}
	_, _, _ = purego.SyscallN(s.run, s.arguments[:4]...)
	*pcm = s.pcm
}

func (s *amrwbStream) Close() {
	if s.state != 0 {
		_, _, _ = purego.SyscallN(s.exit, s.state)
		s.state = 0
		s.pinner.Unpin()
	}
}
