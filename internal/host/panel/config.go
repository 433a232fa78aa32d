// Package panel is a radio's buttons and lights. It acts through the same commands
// and status as the command line. Only gpio.go and evdev.go touch the kernel.
package panel

import (
	"fmt"
	"time"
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
	// Toggle is for a key that cannot be held, because it sends its press and release together.
	Toggle bool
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
