package config

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/mcptt-go/mcptt/internal/base/text"
	"github.com/mcptt-go/mcptt/internal/base/tomlfile"
	"github.com/mcptt-go/mcptt/timers"
)

// This file checks the keys that set the standard's timers and counters: profile, [timers] and [counters].

// The slow-wifi profile allows for an access point that holds multicast back for
// a beacon interval each way, and for a dozing peer.
var (
	slowTimers = map[timers.Name]time.Duration{
		timers.TFG1: 750 * time.Millisecond, timers.TFG3: 100 * time.Millisecond, timers.TFG5: 45 * time.Second,
		timers.T201: 125 * time.Millisecond, timers.T204: 200 * time.Millisecond, timers.T205: 200 * time.Millisecond,
		timers.TFP1: 200 * time.Millisecond, timers.TFP3: 200 * time.Millisecond, timers.TFP4: 200 * time.Millisecond,
		timers.TFP6: 200 * time.Millisecond, timers.TFP7: 3 * time.Second,
	}
	slowCounters = map[timers.Counter]int{timers.C201: 4, timers.CFP1: 5, timers.CFP3: 5, timers.CFP4: 5, timers.CFP6: 5}
)

// timers applies the profile and then the file's own values, and writes them all back to the file.
func (c *checker) timers() (t timers.Config) {
	if c.OneOf("profile", &c.Profile, "standard", "slow-wifi") == "slow-wifi" {
		for name, d := range slowTimers {
			c.failOn("profile", t.SetDuration(name, d))
		}
		for name, limit := range slowCounters {
			c.failOn("profile", t.SetLimit(name, limit))
		}
	}
	var keys []string // that the file sets
	for _, typed := range slices.Sorted(maps.Keys(c.Timers)) {
		key := "timers." + typed
		keys = append(keys, key)
		if name, ok := lookUp(c, key, timers.Names()); ok {
			c.failOn(key, t.SetDuration(name, c.Duration(key, c.Timers[typed])))
		}
	}
	for _, typed := range slices.Sorted(maps.Keys(c.Counters)) {
		key := "counters." + typed
		keys = append(keys, key)
		if name, ok := lookUp(c, key, timers.Counters()); ok {
			c.failOn(key, t.SetLimit(name, c.Counters[typed]))
		}
	}
	if err := t.Validate(); err != nil {
		c.failOn(keyToBlame(keys, err), err)
	}
	c.writeBackTimers(&t)
	return t
}

func (c *checker) failOn(key string, err error) {
	if err != nil {
		c.Fail(key, "%v", err)
	}
}

// keyToBlame returns the first of the keys that a broken rule speaks of, or else their table.
func keyToBlame(keys []string, brokenRule error) string {
	for _, key := range keys {
		if strings.Contains(brokenRule.Error(), strings.ToUpper(tomlfile.Name(key))+" ") {
			return key
		}
	}
	return "timers"
}

// writeBackTimers puts the value of every timer and counter into the File.
func (c *checker) writeBackTimers(t *timers.Config) {
	c.Timers = map[string]tomlfile.Scalar{}
	for _, name := range timers.Names() {
		c.Timers[name.String()] = tomlfile.Scalar(t.Duration(name).String())
	}
	c.Counters = map[string]int{}
	for _, name := range timers.Counters() {
		c.Counters[name.String()] = t.Limit(name)
	}
}

// lookUp finds the timer or the counter that a key names, in whatever case. If there is none, it fails with advice.
func lookUp[N fmt.Stringer](c *checker, key string, known []N) (found N, ok bool) {
	typed := tomlfile.Name(key)
	var names []string
	for _, n := range known {
		if strings.EqualFold(n.String(), typed) {
			return n, true
		}
		names = append(names, n.String())
	}
	if table := timersTableOf(typed); table != "" {
		c.Fail(key, "unknown key %q; %s belongs in [%s]", key, typed, table)
	} else {
		c.Fail(key, "unknown key %q; did you mean %q?", key, text.Nearest(typed, names))
	}
	return found, false
}

// timersTableOf returns the table for a timer's or a counter's name, or else an empty string.
func timersTableOf(name string) string {
	switch {
	case slices.ContainsFunc(timers.Names(), func(n timers.Name) bool { return strings.EqualFold(n.String(), name) }):
		return "timers"
	case slices.ContainsFunc(timers.Counters(), func(n timers.Counter) bool { return strings.EqualFold(n.String(), name) }):
		return "counters"
	}
	return ""
}
