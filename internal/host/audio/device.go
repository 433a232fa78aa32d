// Package audio connects a radio to its microphone and loudspeaker: a sound card,
// a WAV file, or nothing.
//
// The daemon fills in a Microphone and a Loudspeaker, and runs each on a goroutine. Each has a supervisor, which opens
// the device again whenever it fails, and lets it rest while nothing is said. A device is reached through the sound
// server if one answers (pulse_*.go), and otherwise through ALSA (alsa*.go, asound.go). Both are behind the interface card.
//
// An open device is "at work" while its samples are wanted promptly, and "at rest" otherwise: then a loudspeaker is stopped,
// and a microphone hands its samples over in batches. Its "period" is how much sound it moves at a time. A loudspeaker's
// "lead" is how much sound it is given ahead of what it plays. The "callback" is the function that takes a microphone's
// samples, or fills a loudspeaker's. A parameter named capture is true for a microphone, and false for a loudspeaker.
package audio

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/mcptt-go/mcptt/internal/base/resample"
)

// Default and None are the device names that stand for the system's default device, and for no device at all.
const (
	Default = "default"
	None    = "none"
)

// Device is a sound device that can be chosen by its name or its ID.
type Device struct {
	Name    string `json:"name"`
	ID      string `json:"id"`
	Capture bool   `json:"capture"`
	Default bool   `json:"default"`
	Backend string `json:"backend"`

	number string // of a sound card and its device, as in ":1,0"; empty for what is not a card
	// isMonitor marks a sound server's source that gives what a loudspeaker plays. isCardsMonitor says that this is a real one.
	isMonitor, isCardsMonitor bool
}

// Grant describes an open device: its name, how it is reached, and the rate and period that it has agreed to.
type Grant struct {
	Name    string
	Backend string
	Rate    int
	Period  time.Duration
}

// request asks for a device.
type request struct {
	name    string
	capture bool
	period  time.Duration
	channel int // of a microphone, from 1; zero mixes them
	// prepare is given the device's rate, and returns what fills or takes mono samples.
	prepare func(rate int) func([]int16)
	// glitch is told of an overrun or underrun.
	glitch func()
	// frameLeft returns how many more samples make a frame of speech whole. A loudspeaker may be given
	// so many early, and a microphone may gather so many.
	// Waking once a frame, and not once a period, saves most of the CPU. Call it only on the callback's goroutine.
	frameLeft func() int
}

// callback returns what fills a loudspeaker's samples, or takes a microphone's samples with their channels interleaved.
func (r *request) callback(rate, channels int) (func([]int16), error) {
	if r.channel > channels {
		return nil, fmt.Errorf("it has no channel %d, but only %d", r.channel, channels)
	}
	take := r.prepare(rate)
	if channels == 1 {
		return take, nil
	}
	mixer := resample.NewMixer(channels, rate, r.channel)
	var mono []int16
	return func(interleaved []int16) {
		mono = resample.Mix(mixer, mono[:0], interleaved)
		take(mono)
	}, nil
}

// card is an open sound device. Its methods are called one at a time, but close may overtake a call that hangs.
type card interface {
	// grant returns the name, the rate and the period with which the device was opened.
	grant() Grant
	// work has the callback called once a period.
	work() error
	// rest stops a loudspeaker. A microphone goes on, but hands its samples over seldom.
	rest() error
	// check returns an error if the device has failed or gone.
	check() error
	close()
}

// restingPeriod is how long a microphone at rest gathers samples.
const restingPeriod = 100 * time.Millisecond

// opener opens the device that a request names.
type opener func(request) (card, error)

var (
	errNoSuchDevice = errors.New(`there is no such device; plug it in, or choose one from "mcptt devices"`)
	errUnplugged    = errors.New("it was unplugged")
	errNoMicrophone = errors.New(`that device has no microphone; choose one from "mcptt devices"`)
	errNoSpeaker    = errors.New(`that device cannot play; choose one from "mcptt devices"`)
)

// wrongDirection returns the error for a device that exists, but cannot capture, or cannot play, as was asked.
func wrongDirection(capture bool) error {
	if capture {
		return errNoMicrophone
	}
	return errNoSpeaker
}

// Devices lists the sound server's devices, or ALSA's if there is no sound server.
func Devices() ([]Device, error) {
	if server, err := dialPulse(); err == nil {
		defer server.close()
		return server.devices()
	}
	devices, err := alsaDevices()
	if err != nil {
		return nil, err
	}
	if !slices.ContainsFunc(devices, Device.isCard) {
		if err := checkCardPermissions(deviceFolder); err != nil {
			return nil, err
		}
	}
	return devices, nil
}

// newOpener returns an opener for one microphone or loudspeaker.
func newOpener() opener {
	var alsa alsaOpener
	return func(r request) (card, error) {
		server, err := dialPulse()
		if err != nil {
			return alsa.open(r)
		}
		c, err := server.open(r)
		if err == nil {
			return c, nil
		}
		server.close()
		// Only ALSA's own names go past a sound server. With part of a name, we would
		// snatch a card that has just been plugged in before the server could take it.
		if errors.Is(err, errNoSuchDevice) && isALSAName(r.name) {
			return alsa.open(r)
		}
		return nil, err
	}
}

// isCard reports whether d is a device of a sound card, and not an ALSA plug-in or a sound server's device.
func (d Device) isCard() bool { return d.number != "" }

// find returns the device that has name as its whole name or its ID, or else the first whose name contains it.
func find(devices []Device, name string, capture bool) (Device, error) {
	whole := func(d Device) bool {
		return strings.EqualFold(d.Name, name) || d.ID == name || d.isCard() && d.number == name
	}
	anyPart := func(d Device) bool { return strings.Contains(strings.ToLower(d.Name), strings.ToLower(name)) }
	part := func(d Device) bool { return anyPart(d) && !d.isMonitor }
	// A headset's name is part of its monitor's too, which must not stand in for its microphone.
	asksForMonitor := strings.Contains(strings.ToLower(name), "monitor")
	partOfMonitor := func(d Device) bool { return anyPart(d) && (asksForMonitor || !d.isCardsMonitor) }
	var err error
	for _, matches := range []func(Device) bool{whole, part, partOfMonitor} {
		for _, d := range devices {
			if !matches(d) {
				continue
			}
			if d.Capture == capture {
				return d, nil
			}
			err = wrongDirection(capture)
		}
	}
	return Device{}, cmp.Or(err, errNoSuchDevice)
}

// samplesIn returns how many samples last for d at a rate, rounded to the nearest.
func samplesIn(d time.Duration, rate int) int {
	return int((d*time.Duration(rate) + time.Second/2) / time.Second)
}

func durationOf(samples, rate int) time.Duration {
	return time.Duration(samples) * time.Second / time.Duration(rate)
}

// Direct runs the default microphone and loudspeaker until ctx ends, at their own rates and
// with nothing in between. It is for measuring what the devices themselves cost.
func Direct(ctx context.Context, period time.Duration, captured, play func([]int16)) error {
	for _, device := range []struct {
		capture  bool
		callback func([]int16)
	}{{false, play}, {true, captured}} {
		open := newOpener()
		c, err := open(request{
			name:      Default,
			capture:   device.capture,
			period:    period,
			prepare:   func(int) func([]int16) { return device.callback },
			glitch:    func() {},
			frameLeft: func() int { return 0 },
		})
		if err != nil {
			return err
		}
		defer c.close()
		if err := c.work(); err != nil {
			return err
		}
	}
	<-ctx.Done()
	return nil
}
