package config

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/base/tomlfile"
	"github.com/mcptt-go/mcptt/internal/host/keyfile"
	"github.com/mcptt-go/mcptt/internal/radio/keys/mikey"
	"github.com/mcptt-go/mcptt/internal/radio/keys/secure"
	"github.com/mcptt-go/mcptt/internal/radio/settings"
)

// This file checks what protects a radio: its groups' keys, its identity, and whom it trusts with which.

const (
	maxListedUsers    = 4096
	minClockTolerance = time.Second
	maxClockTolerance = 24 * time.Hour
)

// keyPath makes the path of a file of keys absolute. It refuses an empty path, since
// a template's unset variable must not leave a radio in the clear.
func (c *checker) keyPath(key string, path *string) string {
	*path = strings.TrimSpace(*path)
	if *path == "" {
		c.Fail(key, "%s is empty", tomlfile.Name(key))
	}
	*path = c.FilePath(key, *path)
	return *path
}

// groupKeys loads a group's keys: first the key that it sends with, and then any other that it accepts.
func (c *checker) groupKeys(prefix string, g *Group) (keys []secure.Key) {
	if g.KeyFile == nil && (g.AcceptKeyFile != nil || g.AdmitUntagged) {
		c.Fail(prefix+"key_file", "accept_key_file and admit_untagged need a key_file")
	}
	for _, file := range []struct {
		key  string
		path *string
	}{{prefix + "key_file", g.KeyFile}, {prefix + "accept_key_file", g.AcceptKeyFile}} {
		if file.path == nil {
			continue
		}
		loaded, err := secure.Load(c.keyPath(file.key, file.path))
		if err != nil {
			c.Fail(file.key, "%v", err)
			return nil
		}
		keys = append(keys, loaded)
	}
	return keys
}

// compareKeys checks a group's keys against each other, and against those of the groups before it.
func (c *checker) compareKeys(prefix string, g *settings.Group, before []settings.Group) {
	all := slices.Clone(g.Keys)
	for _, other := range before {
		all = append(all, other.Keys...)
		if other.Address == g.Address && !slices.EqualFunc(g.Keys, other.Keys, secure.Key.Equal) {
			c.Fail(prefix+"address", "%s and %s share an address, and so their discovery; they need the same keys",
				other.Name, g.Name)
		}
	}
	for _, k := range g.Keys {
		if slices.ContainsFunc(all, func(other secure.Key) bool { return k.SameID(other) && !k.Equal(other) }) {
			c.Fail(prefix+"key_file", "two different keys have the same gmk_id")
		}
	}
}

// users checks a list of users, and returns their full IDs. A bare name gives two IDs: the user of that name in our own
// domain, and the user of that name in the default domain.
func (c *checker) users(key string, ids []string) (all []string) {
	if len(ids) > maxListedUsers {
		c.Fail(key, "%s lists more than %d users", tomlfile.Name(key), maxListedUsers)
		return nil
	}
	for i := range ids {
		if strings.Contains(ids[i], ",") {
			c.Fail(key, `%s: put each user in quotes of its own, as in ["carol", "frank"]`, tomlfile.Name(key))
		}
		if own, err := ident.ParseIn(ids[i], ident.Domain(c.User)); err == nil {
			all = append(all, own)
		}
		all = append(all, c.id(key, &ids[i]))
	}
	return slices.Compact(all)
}

// allowClear reports whether private calls may go unprotected, and writes that into the File if the key was left out. By
// default they may not on a radio that is set up for protection: a radio with an identity, or whose groups all have keys.
func (c *checker) allowClear() bool {
	allKeyed := len(c.Groups) > 0 && !slices.ContainsFunc(c.Groups, func(g Group) bool { return g.KeyFile == nil })
	setDefault(&c.Private.AllowClear, !allKeyed && c.IdentityFile == nil)
	return *c.Private.AllowClear
}

// keyPolicy adds to r, which has its groups already, the settings that say which keys and signatures will do.
func (c *checker) keyPolicy(r *settings.Radio) {
	r.RefusedUsers = c.users("refused_users", c.RefusedUsers)
	r.GroupKeyUsers = c.users("private.group_key_users", c.Private.GroupKeyUsers)
	r.ClockTolerance = c.DurationWithin("private.clock_tolerance", c.Private.ClockTolerance, minClockTolerance, maxClockTolerance)
	hasKeyedGroup := slices.ContainsFunc(r.Groups, func(g settings.Group) bool { return g.Keys != nil })
	if len(r.GroupKeyUsers) > 0 && !hasKeyedGroup {
		c.Fail("private.group_key_users", "group_key_users needs a group with a key_file")
	}
	for i, g := range r.Groups {
		if g.RequireSignatures && c.IdentityFile == nil {
			c.Fail(fmt.Sprintf("group.%d.require_signatures", i),
				"require_signatures needs an identity_file, which has the certificate to check them by")
		}
	}
}

// identity loads our identity keys, if there are any. Expired keys are no fault of the configuration: the radio must still start.
func (c *checker) identity() *mikey.Identity {
	const key = "identity_file"
	if c.IdentityFile == nil || c.Err != nil { // loading is slow, and only the first fault is reported
		return nil
	}
	path := c.keyPath(key, c.IdentityFile)
	id, err := keyfile.LoadIdentity(path)
	if err != nil {
		c.Fail(key, "%v", err)
	} else if ident.Canonical(id.User) != c.User {
		c.Fail(key, "the identity file %s is for %s, and this radio's user is %s", path, id.User, c.User)
	}
	return id
}
