//go:build cgo

package audio

import (
	"cmp"
	"errors"
	"fmt"
	"runtime"
	"slices"
	"strings"
	"sync"
	"time"
	"unsafe"

	"github.com/gen2brain/malgo"
)

// Supported says whether this build can use sound cards.
const Supported = true

// The back ends are named, or miniaudio would fall back on one that plays nothing and reports no error.
var backends = []struct {
	id   malgo.Backend
	name string
}{{malgo.BackendPulseaudio, pulseAudio}, {malgo.BackendAlsa, "ALSA"}}

const pulseAudio = "PulseAudio"

type malgoCard struct {
	context *malgo.AllocatedContext
	device  *malgo.Device
	label   string

	backend string
	capture bool
	id      string // empty for the default device
	// inquiry keeps the context from being freed under a check that has hung.
	inquiry sync.Mutex
}

func newContext() (*malgo.AllocatedContext, string, error) {
	for _, b := range backends {
		if context, err := malgo.InitContext([]malgo.Backend{b.id}, malgo.ContextConfig{}, nil); err == nil {
			return context, b.name, nil
		}
	}
	return nil, "", errors.New("neither PulseAudio nor ALSA is available")
}

func freeContext(context *malgo.AllocatedContext) {
	_ = context.Uninit() // it fails only for a context that was never made
	context.Free()
}

func deviceType(capture bool) malgo.DeviceType {
	if capture {
		return malgo.Capture
	}
	return malgo.Playback
}

// Devices lists the sound devices.
func Devices() (devices []Device, err error) {
	silenceALSA()
	context, backend, err := newContext()
	if err != nil {
		return nil, err
	}
	defer freeContext(context)
	for _, capture := range []bool{true, false} {
		infos, err := context.Devices(deviceType(capture))
		if err != nil {
			return nil, err
		}
		for _, info := range infos {
			if !isPlugin(&info) {
				devices = append(devices, Device{info.Name(), capture, info.IsDefault != 0, backend})
			}
		}
	}
	return devices, nil
}

func idOf(info *malgo.DeviceInfo) string {
	id, _, _ := strings.Cut(string(info.ID[:]), "\x00")
	return id
}

// ALSA lists its plug-ins among the devices. These lead nowhere, and "null" would
// call back as fast as the CPU allows.
var plugins = []string{"null", "lavrate", "samplerate", "speexrate", "speex", "upmix", "vdownmix", "oss", "jack", "a52"}

func isPlugin(info *malgo.DeviceInfo) bool { return slices.Contains(plugins, idOf(info)) }

// find takes a whole name or the driver's own ID, and else the first name that contains it.
func find(context *malgo.AllocatedContext, name string, capture bool) (*malgo.DeviceInfo, error) {
	infos, err := context.Devices(deviceType(capture))
	var partial *malgo.DeviceInfo
	for i := range infos {
		switch info := &infos[i]; {
		case isPlugin(info):
		case strings.EqualFold(info.Name(), name) || idOf(info) == name:
			return info, nil
		case strings.Contains(strings.ToLower(info.Name()), strings.ToLower(name)):
			partial = cmp.Or(partial, info)
		}
	}
	if partial == nil {
		return nil, cmp.Or(err, errors.New(`there is no such device; "mcptt devices" lists them`))
	}
	return partial, nil
}

func openCard(name string, capture bool, period time.Duration, prepare func(rate int) func([]int16)) (_ card, err error) {
	silenceALSA()
	context, backend, err := newContext()
	if err != nil {
		return nil, err
	}
	defer func() {
		if err != nil {
			freeContext(context)
		}
	}()
	// The rate is left to the device: miniaudio's own converter aliases.
	config := malgo.DefaultDeviceConfig(deviceType(capture))
	config.PeriodSizeInMilliseconds, config.Periods, config.NoFixedSizedCallback = uint32(period.Milliseconds()), 2, 1
	side := malgo.SubConfig{Format: malgo.FormatS16, Channels: 1}
	var id string
	if name != Default {
		info, err := find(context, name, capture)
		if err != nil {
			return nil, err
		}
		var pinner runtime.Pinner
		defer pinner.Unpin()
		pinner.Pin(info)
		name, id, side.DeviceID = info.Name(), idOf(info), unsafe.Pointer(&info.ID)
	}
	config.Capture, config.Playback = side, side

	var callback func([]int16)
	device, err := malgo.InitDevice(context.Context, config, malgo.DeviceCallbacks{Data: func(out, in []byte, frames uint32) {
		if capture {
			out = in
		}
		if frames > 0 {
			callback(unsafe.Slice((*int16)(unsafe.Pointer(&out[0])), frames))
		}
	}})
	if err != nil {
		return nil, fmt.Errorf("%s: %w", backend, err)
	}
	callback = prepare(int(device.SampleRate()))
	label := fmt.Sprintf("%s (%s, %d Hz)", name, backend, device.SampleRate())
	return &malgoCard{context: context, device: device, label: label, backend: backend, capture: capture, id: id}, nil
}

func (c *malgoCard) name() string { return c.label }
func (c *malgoCard) start() error { return c.device.Start() }
func (c *malgoCard) stop() error  { return c.device.Stop() }

// check asks only a sound server. ALSA would read its configuration anew each time, and moves no stream.
func (c *malgoCard) check() error {
	if c.backend != pulseAudio {
		return nil
	}
	c.inquiry.Lock()
	defer c.inquiry.Unlock()
	infos, _ := c.context.Devices(deviceType(c.capture)) // a server that has gone lists none
	if !slices.ContainsFunc(infos, func(info malgo.DeviceInfo) bool { return c.id == "" || idOf(&info) == c.id }) {
		return errors.New("the device or its sound server has gone")
	}
	return nil
}

func (c *malgoCard) close() {
	c.device.Uninit()
	c.inquiry.Lock()
	defer c.inquiry.Unlock()
	freeContext(c.context)
}
