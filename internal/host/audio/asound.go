package audio

import (
	"fmt"
	"sync"
	"syscall"
	"unsafe"

	"github.com/ebitengine/purego"
	"golang.org/x/sys/unix"
)

// asound is libasound, loaded when first needed. C's int is int32 here, and its long
// is int, on 32-bit hosts too. None of these functions takes a time_t or a float.
var asound struct {
	free func(unsafe.Pointer)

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
	streamPlayback, streamCapture = 0, 1
	openNonBlocking               = 1
	openOwnChannels               = 0x20000 // SND_PCM_NO_AUTO_CHANNELS
	accessInterleaved             = 3
	formatS16LE                   = 2
	stateDisconnected             = 8
)

func streamOf(capture bool) int32 {
	if capture {
		return streamCapture
	}
	return streamPlayback
}

var loadALSA = sync.OnceValue(func() error {
	library, err := purego.Dlopen("libasound.so.2", purego.RTLD_NOW|purego.RTLD_GLOBAL) // global for its plug-ins
	var setErrorHandler func(handler uintptr) int32
	var harmless uintptr
	a := &asound
	for symbol, function := range map[string]any{
		"free": &a.free, "getpid": &harmless, "snd_lib_error_set_handler": &setErrorHandler,
		"snd_config_update_free_global": &a.forgetConfig, "snd_config_update_ref": &a.holdConfig, "snd_config_unref": &a.dropConfig,
		"snd_config_search": &a.searchConfig, "snd_config_get_ascii": &a.configText,
		"snd_device_name_hint": &a.hints, "snd_device_name_get_hint": &a.hintField, "snd_device_name_free_hint": &a.freeHints,
		"snd_card_next": &a.nextCard, "snd_ctl_open": &a.openControl, "snd_ctl_close": &a.closeControl,
		"snd_ctl_card_info_sizeof": &a.cardInfoSize, "snd_ctl_card_info": &a.cardInfo,
		"snd_ctl_card_info_get_id": &a.cardID, "snd_ctl_card_info_get_name": &a.cardName,
		"snd_ctl_pcm_next_device": &a.nextDevice, "snd_ctl_pcm_info": &a.deviceInfo,
		"snd_pcm_info_sizeof": &a.infoSize, "snd_pcm_info_set_device": &a.infoSetDevice, "snd_pcm_info_set_stream": &a.infoSetStream,
		"snd_pcm_info_get_name": &a.infoName,
		"snd_pcm_open":          &a.open, "snd_pcm_close": &a.close, "snd_pcm_prepare": &a.prepare, "snd_pcm_start": &a.start,
		"snd_pcm_drop": &a.drop, "snd_pcm_state": &a.state,
		"snd_pcm_poll_descriptors_count": &a.descriptorCount, "snd_pcm_poll_descriptors": &a.descriptors,
		"snd_pcm_hw_params_sizeof": &a.hardwareSize, "snd_pcm_hw_params_any": &a.anyHardware, "snd_pcm_hw_params": &a.applyHardware,
		"snd_pcm_hw_params_set_rate_resample": &a.setResample, "snd_pcm_hw_params_set_access": &a.setAccess,
		"snd_pcm_hw_params_set_format": &a.setFormat, "snd_pcm_hw_params_set_channels": &a.setChannels,
		"snd_pcm_hw_params_set_channels_near": &a.setChannelsNear,
		"snd_pcm_hw_params_test_rate":         &a.testRate, "snd_pcm_hw_params_set_rate_near": &a.setRateNear,
		"snd_pcm_hw_params_set_period_size_near": &a.setPeriodNear, "snd_pcm_hw_params_set_buffer_size_near": &a.setBufferNear,
		"snd_pcm_get_params": &a.sizes, "snd_pcm_sw_params_sizeof": &a.softwareSize,
		"snd_pcm_sw_params_current": &a.currentSoftware, "snd_pcm_sw_params": &a.applySoftware,
		"snd_pcm_sw_params_set_avail_min": &a.setAvailMin, "snd_pcm_sw_params_set_start_threshold": &a.setStartThreshold,
		"snd_pcm_avail": &a.avail, "snd_pcm_readi": &a.read, "snd_pcm_writei": &a.write, "snd_pcm_poll_descriptors_revents": &a.revents,
	} {
		var address uintptr
		if err == nil {
			address, err = purego.Dlsym(library, symbol)
		}
		if err != nil {
			return fmt.Errorf("no sound server answers, and ALSA needs the package libasound2 (%w)", err)
		}
		if byAddress, ok := function.(*uintptr); ok {
			*byAddress = address
		} else {
			purego.RegisterFunc(function, address)
		}
	}
	// The library would write to standard error at every attempt to open a missing device,
	// and flood the log. Any C function that ignores its arguments will do as a handler.
	setErrorHandler(harmless)
	return nil
})

// failure turns the library's negative results into errors.
func failure[T int | int32](result T) error {
	if result < 0 {
		return syscall.Errno(-result)
	}
	return nil
}

// inTurn makes calls until one fails.
func inTurn(calls ...func() int32) error {
	for _, call := range calls {
		if err := failure(call()); err != nil {
			return err
		}
	}
	return nil
}
