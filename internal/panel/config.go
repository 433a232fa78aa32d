// Package panel is a radio's buttons and lights. It acts through the same commands
// and status as the command line. Only gpio.go and evdev.go touch the kernel.
package panel

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mcptt-go/mcptt/internal/text"
)

// Config is a checked [panel] table. A nil button or light is not fitted.
type Config struct {
	PTT, Emergency, NextGroup                       *Button
	ReadyLED, TransmitLED, ReceiveLED, EmergencyLED *LED
	Hold                                            time.Duration // of the emergency button
}

// Buttons names those that are fitted.
func (c *Config) Buttons() (names []string) {
	for i, b := range []*Button{c.PTT, c.Emergency, c.NextGroup} {
		if b != nil {
			names = append(names, []string{"ptt", "emergency", "next_group"}[i])
		}
	}
	return names
}

// Bias is a GPIO line's resistor.
type Bias string

// The biases.
const (
	PullUp   Bias = "pull-up"
	PullDown Bias = "pull-down"
	NoBias   Bias = "none"
)

// Button is a GPIO line, or else a key of an input device. Both are found by
// name, because their numbers change from one kernel or boot to the next.
type Button struct {
	GPIO      string
	Bias      Bias
	ActiveLow bool

	Device string
	Key    uint16

	Debounce time.Duration
}

func (b *Button) String() string {
	if b.GPIO != "" {
		return b.GPIO
	}
	return fmt.Sprintf("%s of %q", KeyName(b.Key), b.Device)
}

// LED is a GPIO line.
type LED struct {
	GPIO      string
	ActiveLow bool
}

const maxKey = 0x2ff

// keyCodes has the keys that handsets and PTT microphones use, from
// linux/input-event-codes.h. Any other is given by its number.
var keyCodes = func() map[string]uint16 {
	codes := map[string]uint16{
		"KEY_ENTER": 28, "KEY_LEFTCTRL": 29, "KEY_SPACE": 57, "KEY_CAPSLOCK": 58, "KEY_SCROLLLOCK": 70, "KEY_F11": 87, "KEY_F12": 88,
		"KEY_RIGHTCTRL": 97, "KEY_MUTE": 113, "KEY_VOLUMEDOWN": 114, "KEY_VOLUMEUP": 115, "KEY_PAUSE": 119, "KEY_HELP": 138, "KEY_MENU": 139,
		"KEY_PROG1": 148, "KEY_PROG2": 149, "KEY_NEXTSONG": 163, "KEY_PLAYPAUSE": 164, "KEY_PREVIOUSSONG": 165, "KEY_RECORD": 167,
		"KEY_PHONE": 169, "KEY_CAMERA": 212, "KEY_MEDIA": 226, "KEY_MICMUTE": 248, "KEY_VOICECOMMAND": 0x246,
		"BTN_LEFT": 0x110, "BTN_RIGHT": 0x111, "BTN_MIDDLE": 0x112, "BTN_TRIGGER": 0x120,
	}
	for i := range uint16(10) {
		codes[fmt.Sprint("KEY_F", i+1)], codes[fmt.Sprint("BTN_", i)] = 59+i, 0x100+i
	}
	for i := range uint16(12) {
		codes[fmt.Sprint("KEY_F", i+13)] = 183 + i
	}
	return codes
}()

// ParseKey reads a key's name or number.
func ParseKey(typed string) (uint16, error) {
	name := strings.ToUpper(strings.TrimSpace(typed))
	if n, err := strconv.ParseUint(name, 0, 16); err == nil && n > 0 && n <= maxKey {
		return uint16(n), nil
	}
	if code := max(keyCodes[name], keyCodes["KEY_"+name]); code != 0 {
		return code, nil
	}
	return 0, fmt.Errorf("unknown key %q; did you mean %q? \"mcptt panel --device NAME\" shows a key's number",
		typed, text.Nearest(name, slices.Sorted(maps.Keys(keyCodes))))
}

// KeyName is the reverse of ParseKey.
func KeyName(code uint16) string {
	for name, c := range keyCodes {
		if c == code {
			return name
		}
	}
	return strconv.Itoa(int(code))
}
