package config

import (
	"slices"
	"strings"

	"github.com/mcptt-go/mcptt/internal/radio/keys/secure"
	"github.com/mcptt-go/mcptt/internal/radio/settings"
)

// groupKeys loads a group's keys, the sending one first.
func (c *checker) groupKeys(key string, g *Group) (keys []secure.Key) {
	if g.KeyFile == nil && (g.AcceptKeyFile != nil || g.AdmitUntagged) {
		c.fail(key+"key_file", "accept_key_file and admit_untagged need a key_file")
	}
	for i, path := range []*string{g.KeyFile, g.AcceptKeyFile} {
		name := key + []string{"key_file", "accept_key_file"}[i]
		if path == nil {
			continue
		}
		if strings.TrimSpace(*path) == "" { // a template's unset variable must not leave a group in the clear
			c.fail(name, "%s is empty", lastPart(name))
		}
		*path = c.filePath(name, strings.TrimSpace(*path))
		loaded, err := secure.Load(*path)
		if err != nil {
			c.fail(name, "%v", err)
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
			c.fail(key+"address", "%s and %s share an address, and so their discovery; they need the same keys", other.Name, g.Name)
		}
	}
	for _, k := range g.Keys {
		if slices.ContainsFunc(all, func(other secure.Key) bool { return k.SameID(other) && !k.Equal(other) }) {
			c.fail(key+"key_file", "two different keys have the same gmk_id")
		}
	}
}
