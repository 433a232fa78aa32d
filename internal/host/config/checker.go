package config

import (
	"fmt"
	"net/netip"
	"strconv"
	"strings"
	"time"

	"github.com/mcptt-go/mcptt/internal/base/ident"
)

// checker keeps the first fault found, so that the checks read as a list.
type checker struct {
	*Source
	err      error
	warnings []string
}

// fail blames a key's flag or line, or else those of the table that lacks it.
func (c *checker) fail(key, format string, a ...any) {
	if c.err != nil {
		return
	}
	e := &Error{Place: c.path, Reason: fmt.Sprintf(format, a...)}
	for key = strings.ToLower(key); key != "" && e.Line == 0; key = key[:max(strings.LastIndexByte(key, '.'), 0)] {
		if flag := c.flags[key]; flag != "" {
			e.Place = flag
			break
		}
		e.Line = c.lines[key]
	}
	c.err = e
}

func (c *checker) warn(format string, a ...any) {
	c.warnings = append(c.warnings, fmt.Sprintf(format, a...))
}

func lastPart(key string) string { return key[strings.LastIndexByte(key, '.')+1:] }

func (c *checker) within(key string, v, low, high int) int {
	if v < low || v > high {
		c.fail(key, "%s must be from %d to %d, not %d", lastPart(key), low, high, v)
	}
	return v
}

// oneOf also puts the value into its usual spelling.
func (c *checker) oneOf(key string, v *string, allowed ...string) string {
	for _, a := range allowed {
		if strings.EqualFold(strings.TrimSpace(*v), a) {
			*v = a
			return a
		}
	}
	c.fail(key, "%s must be \"%s\", not %q", lastPart(key), strings.Join(allowed, `" or "`), *v)
	return *v
}

func (c *checker) id(key string, v *string) string {
	id, err := ident.Parse(*v)
	if err != nil {
		c.fail(key, "%s: %v", lastPart(key), err)
	}
	*v = id
	return id
}

func (c *checker) address(key string, v *string, multicast bool) netip.Addr {
	a, err := netip.ParseAddr(strings.TrimSpace(*v))
	a = a.WithZone("").Unmap()
	switch {
	case err != nil:
		c.fail(key, "address %q is not an IP address", *v)
	case multicast && !a.IsMulticast():
		c.fail(key, "a group needs a multicast address, such as 239.255.77.1 or ff15::77, not %v", a)
	case !multicast && (a.IsMulticast() || a.IsUnspecified()):
		c.fail(key, "address must be that of one host, not %v", a)
	}
	*v = a.String()
	return a
}

func (c *checker) duration(key string, v Scalar) time.Duration {
	d, err := ParseDuration(string(v))
	if err != nil {
		c.fail(key, "%s: %v", lastPart(key), err)
	}
	return d
}

func (c *checker) durationWithin(key string, v Scalar, low, high time.Duration) time.Duration {
	d := c.duration(key, v)
	if d < low || d > high {
		c.fail(key, "%s must be from %v to %v, not %v", lastPart(key), low, high, d)
	}
	return d
}

// ParseDuration reads a duration as people write it: "150ms", "1.5 s", "1H".
func ParseDuration(typed string) (time.Duration, error) {
	compact := strings.ToLower(strings.Join(strings.Fields(typed), ""))
	d, err := time.ParseDuration(compact)
	if _, notNumber := strconv.ParseFloat(compact, 64); err != nil && notNumber == nil {
		return 0, fmt.Errorf(`%s needs a unit, such as "%[1]sms" or "%[1]ss"`, compact)
	} else if err != nil {
		return 0, fmt.Errorf(`%q is not a duration such as "150ms", "30s" or "1h"`, typed)
	}
	return d, nil
}
