package config

import (
	"cmp"
	"strings"
	"time"

	"github.com/mcptt-go/mcptt/internal/base/tomlfile"
	"github.com/mcptt-go/mcptt/internal/host/panel"
)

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
}

// Button is one button of the panel.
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

func (c *checker) panel() panel.Config {
	p, used := &c.Panel, map[string]bool{}
	claim := func(key, what string) {
		if used[what] {
			c.Fail(key, "%s is used twice", what)
		}
		used[what] = true
	}
	button := func(key string, b *Button) (out *panel.Button) {
		if b != nil {
			out = c.button(key, b)
			claim(key, out.String())
		}
		return out
	}
	led := func(key string, l *LED) *panel.LED {
		if l == nil {
			return nil
		}
		l.Active = cmp.Or(l.Active, "high")
		claim(key, c.lineName(key, &l.GPIO))
		return &panel.LED{GPIO: l.GPIO, ActiveLow: c.OneOf(key+".active", &l.Active, "high", "low") == "low"}
	}
	return panel.Config{
		Hold: c.DurationWithin("panel.hold", p.Hold, 100*time.Millisecond, 10*time.Second),
		PTT:  button("panel.ptt", p.PTT), Emergency: button("panel.emergency", p.Emergency), NextGroup: button("panel.next_group", p.NextGroup),
		ReadyLED: led("panel.ready_led", p.ReadyLED), TransmitLED: led("panel.transmit_led", p.TransmitLED),
		ReceiveLED: led("panel.receive_led", p.ReceiveLED), EmergencyLED: led("panel.emergency_led", p.EmergencyLED),
	}
}

// lineName refuses a number: chips and their offsets change with the kernel.
func (c *checker) lineName(key string, name *string) string {
	if *name = strings.TrimSpace(*name); strings.Trim(*name, "0123456789") == "" {
		c.Fail(key+".gpio", `%s needs a line's name, such as gpio = "GPIO17"; "mcptt panel --list" shows them`, tomlfile.Name(key))
	}
	return *name
}

func (c *checker) button(key string, b *Button) *panel.Button {
	out := &panel.Button{Device: strings.TrimSpace(b.Device), Toggle: b.Toggle}
	switch onKey := b.Device != "" || b.Key != ""; {
	case onKey && (b.GPIO+b.Bias+b.Active != "" || out.Device == "" || b.Key == ""):
		c.Fail(key, "%s is either a gpio, with its bias and polarity, or a device and its key", tomlfile.Name(key))
	case onKey: // the device's driver debounces it
		var err error
		if out.Key, err = panel.ParseKey(string(b.Key)); err != nil {
			c.Fail(key+".key", "%v", err)
		}
		b.Debounce = cmp.Or(b.Debounce, "0s")
	default:
		b.Bias, b.Debounce = cmp.Or(b.Bias, string(panel.PullUp)), cmp.Or(b.Debounce, "20ms")
		out.GPIO, out.Bias = c.lineName(key, &b.GPIO), panel.Bias(c.OneOf(key+".bias", &b.Bias, string(panel.PullUp), string(panel.PullDown), string(panel.NoBias)))
		if b.Active == "" && out.Bias == panel.PullDown {
			b.Active = "high"
		}
		b.Active = cmp.Or(b.Active, "low")
		out.ActiveLow = c.OneOf(key+".active", &b.Active, "low", "high") == "low"
	}
	out.Debounce = c.DurationWithin(key+".debounce", b.Debounce, 0, 200*time.Millisecond)
	if out.Toggle && out.Device != "" && out.Debounce > 0 {
		c.Fail(key+".debounce", "a key that toggles takes no debounce, which would swallow its taps")
	}
	return out
}
