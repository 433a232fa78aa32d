package panel

import (
	"cmp"
	"context"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	wordSize = int(unsafe.Sizeof(uintptr(0)))
	// EVIOCGKEY and EVIOCGBIT(EV_KEY), for a bit map of all keys.
	keyMapSize   = maxKey/8 + 1
	getKeysDown  = 2<<30 | keyMapSize<<16 | 'E'<<8 | 0x18
	getKeysKnown = 2<<30 | keyMapSize<<16 | 'E'<<8 | (0x20 + unix.EV_KEY)
)

type inputDevice struct{ name, path string }

func inputDevices() (devices []inputDevice) {
	folders, _ := filepath.Glob("/sys/class/input/event*") // the pattern is valid
	for _, folder := range folders {
		if name, err := os.ReadFile(filepath.Join(folder, "device", "name")); err == nil {
			devices = append(devices, inputDevice{strings.TrimSpace(string(name)), filepath.Join("/dev/input", filepath.Base(folder))})
		}
	}
	return devices
}

// openDevices opens all whose name contains name: one microphone may be several devices.
func openDevices(name string) (files []*os.File, err error) {
	for _, d := range inputDevices() {
		if strings.Contains(strings.ToLower(d.name), strings.ToLower(name)) {
			if f, failed := os.Open(d.path); failed == nil {
				files = append(files, f)
			} else {
				err = failed
			}
		}
	}
	if files == nil {
		return nil, cmp.Or(err, errors.New(`no input device has that name; "mcptt panel --list" shows them`))
	}
	return files, nil
}

func keyBit(f *os.File, request uintptr, key uint16) (set bool, err error) {
	raw, err := f.SyscallConn()
	if err != nil {
		return false, err
	}
	var bits [keyMapSize]byte
	var errno unix.Errno
	err = raw.Control(func(fd uintptr) {
		_, _, errno = unix.Syscall(unix.SYS_IOCTL, fd, request, uintptr(unsafe.Pointer(&bits)))
	})
	if errno != 0 {
		err = errno
	}
	return bits[key/8]&(1<<(key%8)) != 0, err
}

func openKey(b *Button) (input, error) {
	files, err := openDevices(b.Device)
	var chosen *os.File
	for _, f := range files {
		if has, _ := keyBit(f, getKeysKnown, b.Key); has && chosen == nil { // one that cannot say lacks it
			chosen = f
		} else {
			f.Close()
		}
	}
	if chosen == nil {
		return nil, cmp.Or(err, errors.New("the device has no such key"))
	}
	return newKeyInput(chosen, wordSize, b.Key, func() (bool, error) { return keyBit(chosen, getKeysDown, b.Key) }), nil
}

// WatchDevice reports every key of an input device until ctx ends, for a user who
// must find a key's number. report may be called from several goroutines.
func WatchDevice(ctx context.Context, name string, report func(key uint16, down bool)) error {
	files, err := openDevices(name)
	if err != nil {
		return err
	}
	failed := make(chan error, len(files))
	for _, f := range files {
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
