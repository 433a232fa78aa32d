package config

import (
	"cmp"
	"strings"
	"time"

	"github.com/mcptt-go/mcptt/internal/base/tomlfile"
	"github.com/mcptt-go/mcptt/internal/host/panel"
)

// This file checks the [panel] table: the buttons and lights that are wired to the radio's host.

// Panel is the [panel] table.
type Panel struct {
	Hold         tomlfile.Scalar `toml:"hold"`
	PTT          *Button         `toml:"ptt,inline,omitempty"`
	Emergency    *Button         `toml:"emergency,inline,omitempty"`
	NextGroup    *Button         `toml:"next_group,inline,omitempty"`
	ReadyLED     *LED            `toml:"ready_led,inline,omitempty"`
	TransmitLED  *LED            `toml:"transmit_led,inline,omitempty"`
	ReceiveLED   *LED            `toml:"receive_led,inline,omitempty"`
	EmergencyLED *LED            `toml:"emergency_led,inline,omitempty"`
	ReachLED     *LED            `toml:"reach_led,inline,omitempty"`
}

// Button is one button of the panel: either a GPIO line with its Bias and Active level, or a Key of an input Device.
type Button struct {
	GPIO     string          `toml:"gpio,omitempty"`
	Bias     string          `toml:"bias,omitempty"`
	Active   string          `toml:"active,omitempty"`
	Device   string          `toml:"device,omitempty"`
	Key      tomlfile.Scalar `toml:"key,omitempty"`
	Debounce tomlfile.Scalar `toml:"debounce"`
	Toggle   bool            `toml:"toggle,omitempty"`
}

// LED is one light of the panel.
type LED struct {
	GPIO   string `toml:"gpio"`
	Active string `toml:"active"`
}

const (
	minHold     = 100 * time.Millisecond
	maxHold     = 10 * time.Second
	maxDebounce = 200 * time.Millisecond
)

// panelChecker checks the [panel] table.
type panelChecker struct {
	*checker
	used map[string]bool // lines and keys, by their names
}

func (c *checker) panel() panel.Config {
	p := panelChecker{c, map[string]bool{}}
	return panel.Config{
		Hold:         c.DurationWithin("panel.hold", c.Panel.Hold, minHold, maxHold),
		PTT:          p.button("panel.ptt", c.Panel.PTT),
		Emergency:    p.button("panel.emergency", c.Panel.Emergency),
		NextGroup:    p.button("panel.next_group", c.Panel.NextGroup),
		ReadyLED:     p.led("panel.ready_led", c.Panel.ReadyLED),
		TransmitLED:  p.led("panel.transmit_led", c.Panel.TransmitLED),
		ReceiveLED:   p.led("panel.receive_led", c.Panel.ReceiveLED),
		EmergencyLED: p.led("panel.emergency_led", c.Panel.EmergencyLED),
		ReachLED:     p.led("panel.reach_led", c.Panel.ReachLED),
	}
}

// claim refuses a line or a key that has another use already.
func (c panelChecker) claim(key, what string) {
	if c.used[what] {
		c.Fail(key, "%s is used twice", what)
	}
	c.used[what] = true
}

// lineName checks a GPIO line's name. It refuses a number, since chips and their offsets change with the kernel.
func (c panelChecker) lineName(key string, name *string) string {
	*name = strings.TrimSpace(*name)
	if strings.Trim(*name, "0123456789") == "" {
		c.Fail(key+".gpio", `%s needs a line's name, such as gpio = "GPIO17"; "mcptt panel --list" shows them`,
			tomlfile.Name(key))
	}
	return *name
}

// led checks one light. It returns nil for a light that was left out.
func (c panelChecker) led(key string, l *LED) *panel.LED {
	if l == nil {
		return nil
	}
	l.Active = cmp.Or(l.Active, "high")
	line := c.lineName(key, &l.GPIO)
	c.claim(key, line)
	return &panel.LED{GPIO: line, ActiveLow: c.OneOf(key+".active", &l.Active, "high", "low") == "low"}
}

// button checks one button. It returns nil for a button that was left out.
func (c panelChecker) button(key string, b *Button) *panel.Button {
	if b == nil {
		return nil
	}
	var out *panel.Button
	if b.Device != "" || b.Key != "" {
		out = c.keyButton(key, b)
	} else {
		out = c.gpioButton(key, b)
	}
	out.Toggle = b.Toggle
	out.Debounce = c.DurationWithin(key+".debounce", b.Debounce, 0, maxDebounce)
	if out.Toggle && out.Device != "" && out.Debounce > 0 {
		c.Fail(key+".debounce", "a key that toggles takes no debounce, which would swallow its taps")
	}
	c.claim(key, out.String())
	return out
}

// keyButton checks a button that is a key of an input device.
func (c panelChecker) keyButton(key string, b *Button) *panel.Button {
	device := strings.TrimSpace(b.Device)
	hasGPIOKeys := b.GPIO != "" || b.Bias != "" || b.Active != ""
	if hasGPIOKeys || device == "" || b.Key == "" {
		c.Fail(key, "%s is either a gpio, with its bias and polarity, or a device and its key", tomlfile.Name(key))
	}
	code, err := panel.ParseKey(string(b.Key))
	if err != nil {
		c.Fail(key+".key", "%v", err)
	}
	b.Debounce = cmp.Or(b.Debounce, "0s") // the device's driver debounces its keys
	return &panel.Button{Device: device, Key: code}
}

// gpioButton checks a button on a GPIO line, and fills in its bias, polarity and debounce time.
func (c panelChecker) gpioButton(key string, b *Button) *panel.Button {
	b.Bias = cmp.Or(b.Bias, string(panel.PullUp))
	b.Debounce = cmp.Or(b.Debounce, "20ms")
	line := c.lineName(key, &b.GPIO)
	bias := panel.Bias(c.OneOf(key+".bias", &b.Bias, string(panel.PullUp), string(panel.PullDown), string(panel.NoBias)))
	// A pressed button pulls its line away from the bias.
	if bias == panel.PullDown {
		b.Active = cmp.Or(b.Active, "high")
	} else {
		b.Active = cmp.Or(b.Active, "low")
	}
	return &panel.Button{GPIO: line, Bias: bias, ActiveLow: c.OneOf(key+".active", &b.Active, "low", "high") == "low"}
}
