package audio

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
)

// This file finds what a device's name means to ALSA, and the best way to open it.

// alsaOpener opens one microphone or loudspeaker, as often as it has to be opened.
type alsaOpener struct {
	// lastCard is the sound card that the name has led to before. After it has been
	// unplugged, the card of "hw:1,0" or "default" may be back under another number.
	lastCard atomic.Pointer[Device]
}

// open opens the device that a request names. If the device is missing, the error gives the likeliest reason.
func (o *alsaOpener) open(r request) (card, error) {
	devices, err := alsaDevices()
	if err != nil {
		return nil, err
	}
	c, err := o.openAmong(devices, r)
	if errors.Is(err, errNoSuchDevice) {
		return nil, cmp.Or(checkCardPermissions(deviceFolder), whyMissing(devices, r.name, r.capture))
	}
	return c, err
}

// openAmong chooses one of devices and opens it. If it is a sound card, it is remembered as lastCard.
func (o *alsaOpener) openAmong(devices []Device, r request) (card, error) {
	d, err := o.choose(devices, r)
	if err != nil {
		return nil, err
	}
	c, err := openDevice(d, r)
	if err != nil {
		return nil, err
	}
	if d.isCard() {
		o.lastCard.Store(&d)
	}
	return c, nil
}

// choose returns the sound card that was opened last, if that is still there, or else the device that the name stands for.
func (o *alsaOpener) choose(devices []Device, r request) (Device, error) {
	if last := o.lastCard.Load(); last != nil {
		if d, err := find(devices, last.ID, r.capture); err == nil {
			return d, nil
		}
	}
	return resolve(devices, setting, r.name, r.capture)
}

// settings looks a key up in ALSA's configuration.
type settings func(key string) (value string, found bool)

// hardwareName matches "hw:1", "plughw:Audio,0", "hw:CARD=Audio,DEV=0" and the like.
var hardwareName = regexp.MustCompile(`^(?:plug)?hw:(?:CARD=)?"?([^,="]+)"?(?:,(?:DEV=)?(\d+))?$`)

// resolve returns the device that a name stands for.
func resolve(devices []Device, setting settings, name string, capture bool) (Device, error) {
	if parts := hardwareName.FindStringSubmatch(name); parts != nil {
		return onCard(devices, parts[1], cmp.Or(parts[2], "0"), capture)
	}
	d, err := find(devices, name, capture)
	switch {
	case name == Default || d.Default:
		return resolveDefault(devices, setting, capture)
	case err != nil && setting.defines(name):
		return Device{Name: name, ID: name}, nil
	}
	return d, err
}

// defines reports whether a name is one of ALSA's own, such as "dmix:1" or one from .asoundrc.
func (setting settings) defines(name string) bool {
	plugin, _, _ := strings.Cut(name, ":")
	_, found := setting("pcm." + plugin)
	return found && plugin != "" && !slices.Contains(deadEndPlugins, plugin)
}

// isALSAName reports whether a name can only be meant for ALSA. A bare "hdmi" might be part of any name.
func isALSAName(name string) bool {
	devices, err := alsaDevices()
	listed := slices.ContainsFunc(devices, func(d Device) bool { return d.ID == name })
	return err == nil && (listed || strings.Contains(name, ":")) && settings(setting).defines(name)
}

// onCard finds a device of the card that has this number or ID.
func onCard(devices []Device, card, device string, capture bool) (Device, error) {
	err := errNoSuchDevice // unless the device is there, in the other direction only
	for _, d := range devices {
		if d.number == ":"+card+","+device || strings.EqualFold(d.ID, cardDeviceID(card, device)) {
			if d.Capture == capture {
				return d, nil
			}
			err = wrongDirection(capture)
		}
	}
	return Device{}, err
}

// cardArgument matches the card and the device in a name such as "dmix:CARD=Audio,DEV=1" or "dsnoop:1".
var cardArgument = regexp.MustCompile(`:(?:CARD=)?([^,=]+)(?:,(?:DEV=)?(\d+))?`)

// whyMissing returns the error for a name that ALSA could not find. Unlike ALSA, it tells a card that cannot capture, or
// cannot play, from a card that is not there.
func whyMissing(devices []Device, name string, capture bool) error {
	if parts := cardArgument.FindStringSubmatch(name); parts != nil {
		if _, err := onCard(devices, parts[1], cmp.Or(parts[2], "0"), capture); err != nil {
			return err
		}
	}
	return errNoSuchDevice
}

// resolveDefault returns the device that "default" stands for. A default that the user has defined is left to ALSA. ALSA's
// built-in default is a card behind dmix, with dmix's long period, so in that case the card itself is returned.
func resolveDefault(devices []Device, setting settings, capture bool) (Device, error) {
	if definition, _ := setting("pcm.default"); definition != "cards.pcm.default" {
		return Device{Name: Default, ID: Default}, nil
	}
	card, _ := setting("defaults.pcm.card")
	device, _ := setting("defaults.pcm.device")
	d, err := onCard(devices, cmp.Or(os.Getenv("ALSA_PCM_CARD"), os.Getenv("ALSA_CARD"), card), device, capture)
	// A Pi's first card has no microphone. But no other card stands in for a card that is
	// missing: the radio would seem well, and play to nobody.
	if errors.Is(err, wrongDirection(capture)) {
		if i := slices.IndexFunc(devices, func(d Device) bool { return d.isCard() && d.Capture == capture }); i >= 0 {
			return devices[i], nil
		}
	}
	return d, err
}

// openDevice takes a card for ourselves, or shares it if another program has it through dmix or dsnoop.
func openDevice(d Device, r request) (*alsaCard, error) {
	c, err := openPCM(d.ID, d.Name, r)
	if d.isCard() && (errors.Is(err, syscall.EBUSY) || errors.Is(err, syscall.EINVAL)) {
		if c, err := openPCM(sharedName(d), d.Name, r); err == nil {
			return c, nil
		}
	}
	if err != nil {
		return nil, explain(err, d)
	}
	return c, nil
}

// sharedName returns the name by which a card's device can be shared. It prefers the card's own
// default, which also serves cards that need more than conversion, such as a Pi's HDMI.
func sharedName(d Device) string {
	arguments := strings.TrimPrefix(d.ID, "hw")
	if card, isFirst := strings.CutSuffix(arguments, ",DEV=0"); isFirst {
		return "sysdefault" + card
	}
	if d.Capture {
		return "dsnoop" + arguments
	}
	return "dmix" + arguments
}

// explain says why a device did not open, and what to do.
func explain(err error, d Device) error {
	errno, _ := errors.AsType[syscall.Errno](err)
	switch errno {
	case syscall.ENOENT, syscall.ENODEV, syscall.ENXIO:
		return errNoSuchDevice
	case syscall.EACCES, syscall.EPERM:
		return errForbidden
	case syscall.EBUSY, syscall.EAGAIN:
		return fmt.Errorf("it is in use by %s; stop that, or choose another device", otherUser(d))
	case syscall.EINVAL:
		return fmt.Errorf(`ALSA refuses it (%w); check the name against "mcptt devices"`, err)
	}
	return fmt.Errorf("ALSA cannot open it: %w", err)
}

// ownerLine matches the ID of the process that has a device open, in the device's status file under /proc/asound.
var ownerLine = regexp.MustCompile(`owner_pid *: *(\d+)`)

// otherUser names the program that has a device open, as well as the kernel tells.
func otherUser(d Device) string {
	card, device, _ := strings.Cut(strings.TrimPrefix(d.number, ":"), ",")
	direction := "p"
	if d.Capture {
		direction = "c"
	}
	status, _ := os.ReadFile("/proc/asound/card" + card + "/pcm" + device + direction + "/sub0/status") // it only adds detail
	if owner := ownerLine.FindSubmatch(status); owner != nil {
		return fmt.Sprintf("another program (process %s)", owner[1])
	}
	return "another program"
}
