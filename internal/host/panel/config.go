// Package panel is a radio's buttons and lights. It acts through the same commands
// and status as the command line. Only gpio.go and evdev.go touch the kernel.
//
// The daemon makes a Panel with New, runs it, and calls Changed after each event. Each button has a goroutine that turns
// its input into clean presses (button.go), which actions.go turns into commands. The lights follow the radio's status.
// Hardware that is missing shows in the radio's health, and is tried again.
//
// The radio's "health" is its list of present faults. A "toggle" is a key that cannot be held, so that one tap presses the
// talk button and the next lets it up. A "holder" is the number to which the radio ties a press.
package panel

import (
	"fmt"
	"time"
)

// Config is a checked [panel] table. A nil button or light is not fitted.
type Config struct {
	PTT, Emergency, NextGroup                       *Button
	ReadyLED, TransmitLED, ReceiveLED, EmergencyLED *LED
	ReachLED                                        *LED
	Hold                                            time.Duration // for how long the emergency button must be held
}

// The buttons' names in the configuration, the status, events and faults.
const (
	pttName       = "ptt"
	emergencyName = "emergency"
	nextGroupName = "next_group"
)

// Buttons names the buttons that are fitted.
func (c *Config) Buttons() (names []string) {
	if c.PTT != nil {
		names = append(names, pttName)
	}
	if c.Emergency != nil {
		names = append(names, emergencyName)
	}
	if c.NextGroup != nil {
		names = append(names, nextGroupName)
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

	Device string // a part of its name, or its path
	Key    uint16 // the kernel's code

	Debounce time.Duration // for how long the contacts may bounce
	// Toggle is for a key that cannot be held, because it sends its press and release together.
	Toggle bool
}

func (b *Button) String() string {
	if b.GPIO != "" {
		return b.GPIO
	}
	return fmt.Sprintf("%s of %q", KeyName(b.Key), b.Device)
}

// LED is a light on a GPIO line.
type LED struct {
	GPIO      string
	ActiveLow bool
}
