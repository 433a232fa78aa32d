package config

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/base/tomlfile"
	"github.com/mcptt-go/mcptt/internal/host/keyfile"
	"github.com/mcptt-go/mcptt/internal/radio/keys/secure"
	"github.com/mcptt-go/mcptt/internal/radio/settings"
)

// groupKeys loads a group's keys, the sending one first.
func (c *checker) groupKeys(key string, g *Group) (keys []secure.Key) {
	if g.KeyFile == nil && (g.AcceptKeyFile != nil || g.AdmitUntagged) {
		c.Fail(key+"key_file", "accept_key_file and admit_untagged need a key_file")
	}
	for i, path := range []*string{g.KeyFile, g.AcceptKeyFile} {
		name := key + []string{"key_file", "accept_key_file"}[i]
		if path == nil {
			continue
		}
		if strings.TrimSpace(*path) == "" { // a template's unset variable must not leave a group in the clear
			c.Fail(name, "%s is empty", tomlfile.Name(name))
		}
		*path = c.FilePath(name, strings.TrimSpace(*path))
		loaded, err := secure.Load(*path)
		if err != nil {
			c.Fail(name, "%v", err)
			return nil
		}
		keys = append(keys, loaded)
	}
	return keys
}

// checkKeys compares a group's keys with those before it.
func (c *checker) checkKeys(key string, g *settings.Group, before []settings.Group) {
	all := slices.Clone(g.Keys)
	for _, other := range before {
		all = append(all, other.Keys...)
		if other.Address == g.Address && !slices.EqualFunc(g.Keys, other.Keys, secure.Key.Equal) {
			c.Fail(key+"address", "%s and %s share an address, and so their discovery; they need the same keys", other.Name, g.Name)
		}
	}
	for _, k := range g.Keys {
		if slices.ContainsFunc(all, func(other secure.Key) bool { return k.SameID(other) && !k.Equal(other) }) {
			c.Fail(key+"key_file", "two different keys have the same gmk_id")
		}
	}
}

const maxListedUsers = 4096

func (c *checker) users(key string, ids []string) []string {
	if len(ids) > maxListedUsers {
		c.Fail(key, "%s lists more than %d users", tomlfile.Name(key), maxListedUsers)
		return nil
	}
	for i := range ids {
		if strings.Contains(ids[i], ",") {
			c.Fail(key, `%s: put each user in quotes of its own, as in ["carol", "frank"]`, tomlfile.Name(key))
		}
		c.id(key, &ids[i])
	}
	return ids
}

// identity loads our identity keys. Those that have expired are no fault of the configuration: the radio must still start.
func (c *checker) identity(r *settings.Radio) {
	const key = "identity_file"
	r.RefusedUsers, r.GroupKeyUsers = c.users("refused_users", c.RefusedUsers), c.users("private.group_key_users", c.Private.GroupKeyUsers)
	r.ClockTolerance = c.DurationWithin("private.clock_tolerance", c.Private.ClockTolerance, time.Second, 24*time.Hour)
	if len(r.GroupKeyUsers) > 0 && !slices.ContainsFunc(r.Groups, func(g settings.Group) bool { return g.Keys != nil }) {
		c.Fail("private.group_key_users", "group_key_users needs a group with a key_file")
	}
	for i := range r.Groups {
		if r.Groups[i].RequireSignatures = c.Groups[i].RequireSignatures; c.IdentityFile == nil && c.Groups[i].RequireSignatures {
			c.Fail(fmt.Sprintf("group.%d.require_signatures", i), "require_signatures needs an identity_file, which has the certificate to check them by")
		}
	}
	if c.IdentityFile == nil || c.Err != nil {
		return
	}
	if strings.TrimSpace(*c.IdentityFile) == "" {
		c.Fail(key, "%s is empty", key)
	}
	*c.IdentityFile = c.FilePath(key, strings.TrimSpace(*c.IdentityFile))
	var err error
	if r.Identity, err = keyfile.LoadIdentity(*c.IdentityFile); err != nil {
		c.Fail(key, "%v", err)
	} else if ident.Canonical(r.Identity.User) != r.User {
		c.Fail(key, "the identity file %s is for %s, and this radio's user is %s", *c.IdentityFile, r.Identity.User, r.User)
	}
}
