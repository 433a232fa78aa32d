package tomlfile

import (
	"crypto/x509"
	"errors"
	"fmt"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/mcptt-go/mcptt/internal/base/secretfile"
	"github.com/mcptt-go/mcptt/internal/base/text"
)

// This file has the checks of single values that the configurations share: numbers, words, durations, paths, passwords and
// certificates.

// Checker checks the values of a decoded file. It keeps the first fault in Err, so that a caller can run all its checks and
// look once.
type Checker struct {
	Origin
	Err      error
	Warnings []string
}

// Fail notes a fault, unless there is one already. It blames the key's flag or line, or else the table that lacks the key.
func (c *Checker) Fail(key, format string, a ...any) {
	if c.Err != nil {
		return
	}
	e := &Error{Place: c.Path, Reason: fmt.Sprintf(format, a...)}
	for key = strings.ToLower(key); key != "" && e.Line == 0; key = key[:max(strings.LastIndexByte(key, '.'), 0)] {
		if flag := c.Flags[key]; flag != "" {
			e.Place = flag
			break
		}
		e.Line = c.Lines[key]
	}
	c.Err = e
}

// Warn notes what is allowed, but seldom meant.
func (c *Checker) Warn(format string, a ...any) {
	c.Warnings = append(c.Warnings, fmt.Sprintf(format, a...))
}

// Name returns a key without its table.
func Name(key string) string { return key[strings.LastIndexByte(key, '.')+1:] }

// Within checks a number, and returns it.
func (c *Checker) Within(key string, v, low, high int) int {
	if v < low || v > high {
		c.Fail(key, "%s must be from %d to %d, not %d", Name(key), low, high, v)
	}
	return v
}

// OneOf checks a word, and puts it into its usual spelling.
func (c *Checker) OneOf(key string, v *string, allowed ...string) string {
	for _, a := range allowed {
		if strings.EqualFold(strings.TrimSpace(*v), a) {
			*v = a
			return a
		}
	}
	c.Fail(key, "%s must be \"%s\", not %q", Name(key), strings.Join(allowed, `" or "`), *v)
	return *v
}

// Duration reads a duration.
func (c *Checker) Duration(key string, v Scalar) time.Duration {
	d, err := ParseDuration(string(v))
	if err != nil {
		c.Fail(key, "%s: %v", Name(key), err)
	}
	return d
}

// DurationWithin reads a duration, and checks its range.
func (c *Checker) DurationWithin(key string, v Scalar, low, high time.Duration) time.Duration {
	d := c.Duration(key, v)
	if d < low || d > high {
		c.Fail(key, "%s must be from %v to %v, not %v", Name(key), low, high, d)
	}
	return d
}

// ParseDuration reads a duration as people write it: "150ms", "1.5 s", "1H".
func ParseDuration(typed string) (time.Duration, error) {
	compact := strings.ToLower(strings.Join(strings.Fields(typed), ""))
	d, err := time.ParseDuration(compact)
	if err == nil {
		return d, nil
	}
	if _, err := strconv.ParseFloat(compact, 64); err == nil {
		return 0, fmt.Errorf(`%s needs a unit, such as "%[1]sms" or "%[1]ss"`, compact)
	}
	return 0, fmt.Errorf(`%q is not a duration such as "150ms", "30s" or "1h"`, typed)
}

// FilePath takes a path in the file as relative to the file, and one in a flag as it is.
func (c *Checker) FilePath(key, path string) string {
	if c.Flags[key] == "" && !filepath.IsAbs(path) {
		path = filepath.Join(filepath.Dir(c.Path), path)
	}
	if absolute, err := filepath.Abs(path); err == nil {
		return absolute
	}
	return path
}

// Password returns a table's password, from its key "password" or from the file that "password_file" names.
func (c *Checker) Password(table, inline, file string) string {
	file = strings.TrimSpace(file)
	switch {
	case inline != "" && file != "":
		c.Fail(table+".password_file", "give password or password_file, not both")
	case file != "":
		path := c.FilePath(table+".password_file", file)
		password, err := secretfile.Load(path, "password file", "write the password into it", parsePassword)
		if err != nil {
			c.Fail(table+".password_file", "%v", err)
		}
		return password
	case strings.TrimSpace(inline) == "":
		c.Fail(table+".password", "the password is missing")
	}
	return inline
}

func parsePassword(content string) (string, error) {
	password := strings.TrimSpace(content)
	if password == "" || strings.Contains(password, "\n") {
		return "", errors.New("it must have one line, which is the password")
	}
	return password, nil
}

// Certificates returns the certificates in a PEM file, or nil if no file is named. It makes the path absolute.
func (c *Checker) Certificates(key string, path *string) *x509.CertPool {
	*path = strings.TrimSpace(*path)
	if *path == "" {
		return nil
	}
	*path = c.FilePath(key, *path)
	content, err := text.ReadFile(*path)
	pool := x509.NewCertPool()
	if err != nil {
		c.Fail(key, "%s: %v", Name(key), err)
	} else if !pool.AppendCertsFromPEM([]byte(content)) {
		c.Fail(key, "%s has no certificate; one begins with -----BEGIN CERTIFICATE-----", *path)
	}
	return pool
}
