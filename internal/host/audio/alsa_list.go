package audio

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"unsafe"

	"golang.org/x/sys/unix"
)

// This file lists ALSA's devices, and reads ALSA's configuration.

const (
	alsaBackend  = "ALSA"
	deviceFolder = "/dev/snd"
)

// deadEndPlugins are plug-ins that ALSA lists among the devices, though they lead to no microphone or loudspeaker.
var deadEndPlugins = []string{"null", "lavrate", "samplerate", "speexrate", "speex", "upmix", "vdownmix", "oss", "jack", "a52"}

// catalogue keeps the list of devices until a card or a setting changes. Making
// it parses all of ALSA's configuration, which is too dear for every retry.
var catalogue struct {
	sync.Mutex
	stamp   string // alsaStamp when the list was made; empty if it must be made again
	devices []Device
}

// alsaDevices lists the devices that the configuration names, and the cards'.
func alsaDevices() ([]Device, error) {
	if err := loadALSA(); err != nil {
		return nil, err
	}
	catalogue.Lock()
	defer catalogue.Unlock()
	if stamp := alsaStamp(); stamp != catalogue.stamp {
		asound.forgetConfig() // it holds the settings of only those cards that were there when it was read
		cards, complete := cardDevices()
		described, bare := namedDevices()
		catalogue.devices = slices.Concat(described, cards, bare)
		catalogue.stamp = ""
		if complete {
			catalogue.stamp = stamp
		}
	}
	return catalogue.devices, nil
}

// alsaStamp returns a string that changes when a card comes or goes, when its permissions change, or when ALSA's configuration
// does.
func alsaStamp() string {
	paths, _ := filepath.Glob(deviceFolder + "/*C*") // the pattern is sound
	paths = append(paths, "/etc/asound.conf", "/etc/alsa/conf.d", os.Getenv("HOME")+"/.asoundrc", configFolder()+"/alsa/asoundrc")
	var stamp []byte
	for _, path := range paths {
		var stat unix.Stat_t
		_ = unix.Stat(path, &stat) // to be missing is a state like any other
		stamp = fmt.Append(stamp, path, stat.Ino, stat.Size, stat.Ctim)
	}
	return string(stamp)
}

// namedDevices lists the devices that ALSA's configuration names. Those without
// a description are listed apart, since their bare names should not shadow a card's.
func namedDevices() (described, bare []Device) {
	var hints unsafe.Pointer
	if asound.hints(-1, "pcm", &hints) < 0 {
		return nil, nil
	}
	defer asound.freeHints(hints)
	// hints is a C array of pointers, which ends with NULL.
	for at := hints; *(*uintptr)(at) != 0; at = unsafe.Add(at, unsafe.Sizeof(at)) {
		field := func(name string) string { return takeString(asound.hintField(*(*uintptr)(at), name)) }
		id, direction := field("NAME"), field("IOID")
		isNameOfCard := strings.Contains(id, ":CARD=") // ALSA has several names for each card; cardDevices lists it once
		if isNameOfCard || slices.Contains(deadEndPlugins, id) {
			continue
		}
		name, _, _ := strings.Cut(field("DESC"), "\n")
		devices := &described
		if name == "" {
			devices = &bare
			name = id
		}
		for _, capture := range []bool{true, false} {
			if direction == "" || capture == (direction == "Input") { // without a direction, it has both
				device := Device{Name: name, ID: id, Capture: capture, Default: id == Default, Backend: alsaBackend}
				*devices = append(*devices, device)
			}
		}
	}
	return described, bare
}

// cardDevices lists the devices of the sound cards, and reports whether every card answered.
func cardDevices() (devices []Device, complete bool) {
	complete = true
	for card := int32(-1); asound.nextCard(&card) == 0 && card >= 0; {
		more, err := devicesOfCard(card)
		devices = append(devices, more...)
		complete = complete && err == nil
	}
	return devices, complete
}

// devicesOfCard lists the devices of the sound card with that number, with an entry for each direction that a device has.
func devicesOfCard(card int32) (devices []Device, err error) {
	var control uintptr
	if err := errorOf(asound.openControl(&control, fmt.Sprint("hw:", card), 0)); err != nil {
		return nil, err
	}
	defer asound.closeControl(control)
	about, info := newOpaque(asound.cardInfoSize), newOpaque(asound.infoSize)
	if err := errorOf(asound.cardInfo(control, about)); err != nil {
		return nil, err
	}
	for device := int32(-1); asound.nextDevice(control, &device) == 0 && device >= 0; {
		for _, capture := range []bool{true, false} {
			asound.infoSetDevice(info, uint32(device))
			asound.infoSetStream(info, streamOf(capture))
			if asound.deviceInfo(control, info) != 0 { // the device lacks this direction
				continue
			}
			devices = append(devices, Device{
				Name:    asound.cardName(about) + ", " + asound.infoName(info),
				ID:      cardDeviceID(asound.cardID(about), fmt.Sprint(device)),
				Capture: capture,
				Backend: alsaBackend,
				number:  fmt.Sprintf(":%d,%d", card, device),
			})
		}
	}
	return devices, nil
}

func cardDeviceID(card, device string) string { return "hw:CARD=" + card + ",DEV=" + device }

// setting looks a key up in ALSA's configuration. The value is empty if the key has keys below it.
func setting(key string) (value string, found bool) {
	var top, node uintptr
	if asound.holdConfig(&top) < 0 {
		return "", false
	}
	defer asound.dropConfig(top)
	if asound.searchConfig(top, key, &node) < 0 {
		return "", false
	}
	var text unsafe.Pointer
	asound.configText(node, &text)
	return takeString(text), true
}

// takeString copies and frees a string that the library has made.
func takeString(text unsafe.Pointer) string {
	defer asound.free(text)
	return unix.BytePtrToString((*byte)(text))
}

var errForbidden = fmt.Errorf(`no permission for %s; put the user in the group "audio", and start again`, deviceFolder)

// checkCardPermissions returns an error if there are cards that we may not open. ALSA takes those for missing.
func checkCardPermissions(folder string) error {
	controls, _ := filepath.Glob(folder + "/controlC*") // the pattern is sound
	for _, path := range controls {
		fd, err := unix.Open(path, unix.O_RDONLY|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
		if err == nil {
			_ = unix.Close(fd) // nothing was written
		} else if errors.Is(err, os.ErrPermission) {
			return errForbidden
		}
	}
	return nil
}
