package audio

import (
	"fmt"
	"sync"
	"syscall"
	"unsafe"

	"github.com/ebitengine/purego"
	"golang.org/x/sys/unix"
)

// This file binds the functions of ALSA's library, libasound, at run time, so that the program needs no cgo.

// asound is libasound, loaded when first needed. C's int is int32 here, and its long
// is int, on 32-bit hosts too. None of these functions takes a time_t or a float.
var asound struct {
	free func(unsafe.Pointer)

	setErrorHandler func(handler uintptr) int32
	harmless        uintptr // a C function that ignores its arguments, and so will do as a handler

	forgetConfig func() int32
	holdConfig   func(top *uintptr) int32
	dropConfig   func(top uintptr)
	searchConfig func(top uintptr, key string, node *uintptr) int32
	configText   func(node uintptr, value *unsafe.Pointer) int32

	hints     func(card int32, kind string, hints *unsafe.Pointer) int32
	hintField func(hint uintptr, field string) unsafe.Pointer
	freeHints func(hints unsafe.Pointer) int32

	nextCard     func(card *int32) int32
	openControl  func(control *uintptr, name string, mode int32) int32
	closeControl func(control uintptr) int32
	cardInfoSize func() uint
	cardInfo     func(control uintptr, info opaque) int32
	cardID       func(info opaque) string
	cardName     func(info opaque) string
	nextDevice   func(control uintptr, device *int32) int32
	deviceInfo   func(control uintptr, info opaque) int32

	infoSize      func() uint
	infoSetDevice func(info opaque, device uint32)
	infoSetStream func(info opaque, stream int32)
	infoName      func(info opaque) string

	open                        func(pcm *uintptr, name string, stream, mode int32) int32
	close, prepare, start, drop func(pcm uintptr) int32
	state, descriptorCount      func(pcm uintptr) int32
	descriptors                 func(pcm uintptr, fds *unix.PollFd, room uint32) int32

	hardwareSize, softwareSize        func() uint
	anyHardware, applyHardware        func(pcm uintptr, params opaque) int32
	setResample, setAccess, setFormat func(pcm uintptr, params opaque, value uint32) int32
	setChannels                       func(pcm uintptr, params opaque, value uint32) int32
	setChannelsNear                   func(pcm uintptr, params opaque, value *uint32) int32
	testRate                          func(pcm uintptr, params opaque, rate uint32, direction int32) int32
	setRateNear                       func(pcm uintptr, params opaque, rate *uint32, direction *int32) int32
	setPeriodNear                     func(pcm uintptr, params opaque, frames *uint, direction *int32) int32
	setBufferNear                     func(pcm uintptr, params opaque, frames *uint) int32
	sizes                             func(pcm uintptr, buffer, period *uint) int32
	currentSoftware, applySoftware    func(pcm uintptr, params opaque) int32
	setAvailMin, setStartThreshold    func(pcm uintptr, params opaque, frames uint) int32

	// These are called in every period, so by address, without reflection.
	avail, read, write, revents uintptr
}

// opaque is a structure whose size only the library knows.
type opaque *uint64

func newOpaque(size func() uint) opaque { return &make([]uint64, size()/8+1)[0] }

// From alsa/pcm.h.
const (
	streamPlayback    = 0
	streamCapture     = 1
	openNonBlocking   = 1
	openOwnChannels   = 0x20000 // SND_PCM_NO_AUTO_CHANNELS
	accessInterleaved = 3
	formatS16LE       = 2
	stateDisconnected = 8
)

func streamOf(capture bool) int32 {
	if capture {
		return streamCapture
	}
	return streamPlayback
}

// asoundSymbols says where each of the library's functions goes: into a func, or into a uintptr as its address.
var asoundSymbols = map[string]any{
	"free":                                   &asound.free,
	"snd_config_update_free_global":          &asound.forgetConfig,
	"snd_config_update_ref":                  &asound.holdConfig,
	"snd_config_unref":                       &asound.dropConfig,
	"snd_config_search":                      &asound.searchConfig,
	"snd_config_get_ascii":                   &asound.configText,
	"snd_device_name_hint":                   &asound.hints,
	"snd_device_name_get_hint":               &asound.hintField,
	"snd_device_name_free_hint":              &asound.freeHints,
	"snd_card_next":                          &asound.nextCard,
	"snd_ctl_open":                           &asound.openControl,
	"snd_ctl_close":                          &asound.closeControl,
	"snd_ctl_card_info_sizeof":               &asound.cardInfoSize,
	"snd_ctl_card_info":                      &asound.cardInfo,
	"snd_ctl_card_info_get_id":               &asound.cardID,
	"snd_ctl_card_info_get_name":             &asound.cardName,
	"snd_ctl_pcm_next_device":                &asound.nextDevice,
	"snd_ctl_pcm_info":                       &asound.deviceInfo,
	"snd_pcm_info_sizeof":                    &asound.infoSize,
	"snd_pcm_info_set_device":                &asound.infoSetDevice,
	"snd_pcm_info_set_stream":                &asound.infoSetStream,
	"snd_pcm_info_get_name":                  &asound.infoName,
	"snd_pcm_open":                           &asound.open,
	"snd_pcm_close":                          &asound.close,
	"snd_pcm_prepare":                        &asound.prepare,
	"snd_pcm_start":                          &asound.start,
	"snd_pcm_drop":                           &asound.drop,
	"snd_pcm_state":                          &asound.state,
	"snd_pcm_poll_descriptors_count":         &asound.descriptorCount,
	"snd_pcm_poll_descriptors":               &asound.descriptors,
	"snd_pcm_hw_params_sizeof":               &asound.hardwareSize,
	"snd_pcm_hw_params_any":                  &asound.anyHardware,
	"snd_pcm_hw_params":                      &asound.applyHardware,
	"snd_pcm_hw_params_set_rate_resample":    &asound.setResample,
	"snd_pcm_hw_params_set_access":           &asound.setAccess,
	"snd_pcm_hw_params_set_format":           &asound.setFormat,
	"snd_pcm_hw_params_set_channels":         &asound.setChannels,
	"snd_pcm_hw_params_set_channels_near":    &asound.setChannelsNear,
	"snd_pcm_hw_params_test_rate":            &asound.testRate,
	"snd_pcm_hw_params_set_rate_near":        &asound.setRateNear,
	"snd_pcm_hw_params_set_period_size_near": &asound.setPeriodNear,
	"snd_pcm_hw_params_set_buffer_size_near": &asound.setBufferNear,
	"snd_pcm_get_params":                     &asound.sizes,
	"snd_pcm_sw_params_sizeof":               &asound.softwareSize,
	"snd_pcm_sw_params_current":              &asound.currentSoftware,
	"snd_pcm_sw_params":                      &asound.applySoftware,
	"snd_pcm_sw_params_set_avail_min":        &asound.setAvailMin,
	"snd_pcm_sw_params_set_start_threshold":  &asound.setStartThreshold,
	"snd_pcm_avail":                          &asound.avail,
	"snd_pcm_readi":                          &asound.read,
	"snd_pcm_writei":                         &asound.write,
	"snd_pcm_poll_descriptors_revents":       &asound.revents,
	"snd_lib_error_set_handler":              &asound.setErrorHandler,
	"getpid":                                 &asound.harmless,
}

// loadALSA fills asound in, the first time that it is called.
var loadALSA = sync.OnceValue(func() error {
	if err := bindALSA(); err != nil {
		return fmt.Errorf("no sound server answers, and ALSA needs the package libasound2 (%w)", err)
	}
	// The library would write to standard error at every attempt to open a missing device, and flood the log.
	asound.setErrorHandler(asound.harmless)
	return nil
})

func bindALSA() error {
	library, err := purego.Dlopen("libasound.so.2", purego.RTLD_NOW|purego.RTLD_GLOBAL) // global for its plug-ins
	if err != nil {
		return err
	}
	for symbol, function := range asoundSymbols {
		address, err := purego.Dlsym(library, symbol)
		if err != nil {
			return err
		}
		if byAddress, ok := function.(*uintptr); ok {
			*byAddress = address
		} else {
			purego.RegisterFunc(function, address)
		}
	}
	return nil
}

// errorOf turns the library's negative results into errors.
func errorOf[T int | int32](result T) error {
	if result < 0 {
		return syscall.Errno(-result)
	}
	return nil
}

// callUntilError makes calls of the library's in turn, and returns the error of the first that fails.
func callUntilError(calls ...func() int32) error {
	for _, call := range calls {
		if err := errorOf(call()); err != nil {
			return err
		}
	}
	return nil
}
