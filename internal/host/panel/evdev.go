package panel

import (
	"context"
	"errors"
	"fmt"
	"math/bits"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/mcptt-go/mcptt/internal/base/text"
)

// This file finds the kernel's input devices (evdev), such as a USB microphone's button, and opens their keys. keys.go reads
// their events.

const (
	wordSize = int(unsafe.Sizeof(uintptr(0)))
	// keyMapSize is the octets in a bit map of all keys.
	keyMapSize = maxKey/8 + 1
	// getKeysDown is the ioctl EVIOCGKEY, which fills such a map: direction, size, type and number.
	getKeysDown = 2<<30 | keyMapSize<<16 | 'E'<<8 | 0x18
)

// inputDevice is one of /dev/input/event*.
type inputDevice struct {
	name, path string
	keys       []uint16 // that it has
}

// inputDevices lists the input devices. It reads sysfs, which needs no permission.
func inputDevices() (devices []inputDevice) {
	folders, _ := filepath.Glob("/sys/class/input/event*") // the pattern is valid
	for _, folder := range folders {
		name, err := os.ReadFile(filepath.Join(folder, "device/name"))
		if err != nil {
			continue
		}
		keys, _ := os.ReadFile(filepath.Join(folder, "device/capabilities/key")) // a device that cannot say has none
		devices = append(devices, inputDevice{
			name: text.Safe(strings.TrimSpace(string(name))),
			path: filepath.Join("/dev/input", filepath.Base(folder)),
			keys: keysIn(string(keys), wordSize),
		})
	}
	return devices
}

// keysIn reads a bit map as sysfs writes it: in hexadecimal words of the reader's size, the highest first.
func keysIn(bitmap string, wordSize int) (keys []uint16) {
	words := strings.Fields(bitmap)
	slices.Reverse(words)
	for i, hex := range words {
		word, _ := strconv.ParseUint(hex, 16, 64) // what is no number has no keys
		for word != 0 {
			bit := bits.TrailingZeros64(word)
			keys = append(keys, uint16(8*wordSize*i+bit))
			word &^= 1 << bit
		}
	}
	return keys
}

// named returns all devices whose name contains name, since one microphone may be
// several. The shortest name comes first, so that "PTT" can be told from "PTT 2".
// name may also be a path, which tells apart devices that have the same name.
func named(devices []inputDevice, name string) ([]inputDevice, error) {
	path, err := filepath.EvalSymlinks(name)
	isPath := err == nil
	devices = slices.DeleteFunc(devices, func(d inputDevice) bool {
		matches := isPath && d.path == path || strings.Contains(strings.ToLower(d.name), strings.ToLower(name))
		return !matches
	})
	if len(devices) == 0 {
		return nil, errors.New(`no input device has that name; "mcptt panel --list" shows them`)
	}
	slices.SortStableFunc(devices, func(a, b inputDevice) int { return len(a.name) - len(b.name) })
	return devices, nil
}

// isDown asks the kernel for the level of a key.
func isDown(f *os.File, key uint16) (down bool, err error) {
	raw, err := f.SyscallConn()
	if err != nil {
		return false, err
	}
	var keys [keyMapSize]byte
	var errno unix.Errno
	err = raw.Control(func(fd uintptr) {
		_, _, errno = unix.Syscall(unix.SYS_IOCTL, fd, getKeysDown, uintptr(unsafe.Pointer(&keys)))
	})
	if errno != 0 {
		err = errno
	}
	return keys[key/8]&(1<<(key%8)) != 0, err
}

// openKey opens a button that is a key, on the first device with the button's device name that has the key.
func openKey(b *Button) (input, error) {
	devices, err := named(inputDevices(), b.Device)
	if err != nil {
		return nil, err
	}
	at := slices.IndexFunc(devices, func(d inputDevice) bool { return slices.Contains(d.keys, b.Key) })
	if at < 0 {
		return nil, errors.New(`the device has no such key; "mcptt panel --list" shows its keys`)
	}
	f, err := os.Open(devices[at].path)
	if err != nil {
		return nil, err
	}
	query := func() (bool, error) { return isDown(f, b.Key) }
	down, err := query()
	if err != nil {
		f.Close()
		return nil, err
	}
	return newKeyInput(f, wordSize, b.Key, down, query), nil
}

// bySocket returns udev's name for whatever is plugged in where a device is, since the device's own path changes.
func bySocket(path string) string {
	links, _ := filepath.Glob("/dev/input/by-path/*") // the pattern is valid
	for _, link := range links {
		if target, _ := filepath.EvalSymlinks(link); target == path {
			return link
		}
	}
	return path
}

// keySources lists the input devices, as the configuration can name them.
func keySources() (sources []Source) {
	devices := inputDevices()
	for i, d := range devices {
		s := Source{Kind: "device", Name: d.name, Note: d.path}
		isAlike := func(other inputDevice) bool { return other.name == d.name && slices.Equal(other.keys, d.keys) }
		if slices.ContainsFunc(devices[:i], isAlike) { // its name would choose the earlier device
			s.Name = bySocket(d.path)
			s.Note = fmt.Sprintf("another %q", d.name)
		}
		for _, key := range d.keys {
			s.Keys = append(s.Keys, KeyName(key))
		}
		sources = append(sources, s)
	}
	return sources
}

// WatchDevice reports every key of an input device until ctx ends, for a user who
// must find a key's number. report may be called from several goroutines.
func WatchDevice(ctx context.Context, name string, report func(key uint16, down bool)) error {
	devices, err := named(inputDevices(), name)
	if err != nil {
		return err
	}
	failed := make(chan error, len(devices))
	for _, d := range devices {
		f, err := os.Open(d.path)
		if err != nil {
			return err
		}
		defer f.Close()
		go func() { failed <- readKeys(f, wordSize, report, func() {}) }()
	}
	select {
	case <-ctx.Done():
		return nil
	case err := <-failed:
		return err
	}
}
