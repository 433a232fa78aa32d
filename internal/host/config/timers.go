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
	check := func(key string, err error) {
		if err != nil {
			c.Fail(key, "%v", err)
		}
	}
	if c.OneOf("profile", &c.Profile, "standard", "slow-wifi") == "slow-wifi" {
		for name, d := range slowTimers {
			check("profile", t.SetDuration(name, d))
		}
		for name, limit := range slowCounters {
			check("profile", t.SetLimit(name, limit))
		}
	}
	var keys []string
	for _, typed := range slices.Sorted(maps.Keys(c.Timers)) {
		keys = append(keys, "timers."+typed)
		if name, ok := lookUp(c, "timers."+typed, timers.Names()); ok {
			check("timers."+typed, t.SetDuration(name, c.Duration("timers."+typed, c.Timers[typed])))
		}
	}
	for _, typed := range slices.Sorted(maps.Keys(c.Counters)) {
		keys = append(keys, "counters."+typed)
		if name, ok := lookUp(c, "counters."+typed, timers.Counters()); ok {
			check("counters."+typed, t.SetLimit(name, c.Counters[typed]))
		}
	}
	if err := t.Validate(); err != nil {
		for _, key := range keys { // blame a line that the rule speaks of
			if strings.Contains(err.Error(), strings.ToUpper(tomlfile.Name(key))+" ") {
				check(key, err)
			}
		}
		check("timers", err)
	}
	c.Timers, c.Counters = map[string]tomlfile.Scalar{}, map[string]int{}
	for _, name := range timers.Names() {
		c.Timers[name.String()] = tomlfile.Scalar(t.Duration(name).String())
	}
	for _, name := range timers.Counters() {
		c.Counters[name.String()] = t.Limit(name)
	}
	return t
}

func lookUp[N fmt.Stringer](c *checker, key string, known []N) (found N, ok bool) {
	var names []string
	for _, n := range known {
		if strings.EqualFold(n.String(), tomlfile.Name(key)) {
			return n, true
		}
		names = append(names, n.String())
	}
	if table := tableOf(tomlfile.Name(key)); table != "" {
		c.Fail(key, "unknown key %q; %s belongs in [%s]", key, tomlfile.Name(key), table)
	}
	c.Fail(key, "unknown key %q; did you mean %q?", key, text.Nearest(tomlfile.Name(key), names))
	return found, false
}

// tableOf returns the table for a timer's or a counter's name, or else "".
func tableOf(name string) string {
	switch {
	case slices.ContainsFunc(timers.Names(), func(n timers.Name) bool { return strings.EqualFold(n.String(), name) }):
		return "timers"
	case slices.ContainsFunc(timers.Counters(), func(n timers.Counter) bool { return strings.EqualFold(n.String(), name) }):
		return "counters"
	}
	return ""
}
