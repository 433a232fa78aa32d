package timers

import (
	"cmp"
	"fmt"
	"time"
)

// Config holds a value for every timer and counter. The zero value has the defaults.
type Config struct {
	durations [nameCount]time.Duration
	limits    [counterCount]int
}

// Duration returns the value of a timer.
func (c *Config) Duration(n Name) time.Duration {
	return cmp.Or(c.durations[n], timerSpecs[n].standard)
}

// Limit returns the upper limit of a counter.
func (c *Config) Limit(n Counter) int { return cmp.Or(c.limits[n], counterSpecs[n].standard) }

// SetDuration sets a timer, or says why the value is out of its range.
func (c *Config) SetDuration(n Name, d time.Duration) error {
	if d < time.Millisecond || d > timerSpecs[n].max {
		return fmt.Errorf("%v must be from 1ms to %v, not %v", n, timerSpecs[n].max, d)
	}
	c.durations[n] = d
	return nil
}

// SetLimit sets a counter's upper limit, or says why the value is out of its range.
func (c *Config) SetLimit(n Counter, limit int) error {
	if limit < 1 || limit > maxCounterLeaf {
		return fmt.Errorf("%v must be from 1 to %d, not %d", n, maxCounterLeaf, limit)
	}
	c.limits[n] = limit
	return nil
}

// Validate returns the first rule that the values break together.
func (c *Config) Validate() error {
	d := c.Duration
	run := func(t Name, n Counter) time.Duration { return d(t) * time.Duration(c.Limit(n)) }
	for _, rule := range []struct {
		text        string
		less, more  time.Duration
		consequence string
	}{
		{
			"T205 x C205 + T233 < T203", run(T205, C205) + d(T233), d(T203),
			"listeners give up before a queued user can take the floor",
		},
		{"T203 < T230", d(T203), d(T230), "a pause in speech counts as inactivity"},
		{"TFE2 < TFE1", d(TFE2), d(TFE1), "an alert lapses between its repeats"},
		{"TFB2 < TFB1", d(TFB2), d(TFB1), "listeners drop a broadcast between its repeats"},
		{"TFP1 x CFP1 < TFP7", run(TFP1, CFP1), d(TFP7), "a repeated set-up request rings again"},
	} {
		if rule.less >= rule.more {
			return fmt.Errorf("timers break the rule %s (%v is not less than %v): %s",
				rule.text, rule.less, rule.more, rule.consequence)
		}
	}
	return nil
}
