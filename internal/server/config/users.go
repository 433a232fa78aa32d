package config

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/base/text"
	"github.com/mcptt-go/mcptt/internal/base/tomlfile"
)

func (c *checker) users() {
	s := c.out
	if len(c.Users) > maxUsers {
		c.Fail(fmt.Sprint("user.", maxUsers), "more than %d users", maxUsers)
		return
	} else if len(c.Users) == 0 {
		c.Warn("no [[user]] is configured, so nobody can register")
	}
	for i := range c.Users {
		table, t := fmt.Sprint("user.", i), &c.Users[i]
		u := &User{
			ID: c.ownID(table+".id", t.ID), Password: c.Password(table, t.Password, t.PasswordFile), Token: strings.TrimSpace(t.Token),
			Priority: uint8(c.Within(table+".priority", *cmp.Or(t.Priority, new(255)), 1, 255)), Tags: c.tags(table+".tags", t.Tags),
			rights: (^mustBeGranted | c.rights(table+".allow", t.Allow)) &^ c.rights(table+".deny", t.Deny),
		}
		if name := ident.UserPart(u.ID); s.Named(name) != nil || s.Partner(name) != nil || Same(u.ID, s.Service) {
			c.Fail(table+".id", "the name %s is taken, by another user, a partner or the service itself; case does not count", name)
		}
		if len(t.Aliases) > MaxAliases {
			c.Fail(table+".aliases", "more than %d aliases", MaxAliases)
		}
		for _, typed := range t.Aliases {
			alias := c.ownID(table+".aliases", typed)
			s.aliases[Key(alias)] = cmp.Or(s.Alias(alias), alias)
			u.Aliases = append(u.Aliases, s.Alias(alias))
		}
		s.Users, s.users[Key(ident.UserPart(u.ID))] = append(s.Users, u), u
	}
	for i, u := range s.Users { // now that all are known
		table, t := fmt.Sprint("user.", i), &c.Users[i]
		if s.Alias(u.ID) != "" {
			c.Fail(table+".id", "%s is both a user and an alias", ident.UserPart(u.ID))
		}
		u.callees, u.callers = c.others(table+".callees", t.Callees), c.others(table+".callers", t.Callers)
		u.ForwardAlways, u.ForwardUnanswered = c.forwarding(table+".forward_always", t.ForwardAlways, u), c.forwarding(table+".forward_unanswered", t.ForwardUnanswered, u)
	}
}

func (c *checker) ownID(key, typed string) string {
	id := c.id(key, typed, c.out.Domain)
	if !strings.HasPrefix(id, "sip:") || ident.Domain(id) != c.out.Domain || strings.Count(id, "@") > 1 || strings.Contains(id, ",") {
		c.Fail(key, "%s: %q must be one name in this server's domain, %s", tomlfile.Name(key), typed, c.out.Domain)
	}
	return id
}

// other reads the ID of a user or an alias that a call could reach.
func (c *checker) other(key, typed string) string {
	s := c.out
	id := c.id(key, typed, s.Domain)
	if u := s.User(id); u != nil {
		return u.ID
	}
	if s.Alias(id) == "" && s.Partner(ident.Domain(id)) == nil {
		c.Fail(key, "%s: %s is neither a user or an alias here, nor in a partner's domain", tomlfile.Name(key), id)
	}
	return id
}

func (c *checker) others(key string, typed []string) []string {
	if typed == nil {
		return nil
	}
	if len(typed) > maxListed {
		c.Fail(key, "%s lists more than %d users", tomlfile.Name(key), maxListed)
		return nil
	}
	ids := []string{}
	for _, one := range typed {
		ids = append(ids, c.other(key, one))
	}
	return ids
}

func (c *checker) forwarding(key, typed string, u *User) string {
	if strings.TrimSpace(typed) == "" {
		return ""
	}
	id := c.other(key, typed)
	if id == u.ID {
		c.Fail(key, "%s names the user itself", tomlfile.Name(key))
	}
	return id
}

func (c *checker) tags(key string, typed []string) (tags []string) {
	for _, tag := range typed {
		if tag = strings.ToLower(strings.TrimSpace(tag)); tag == "" || strings.Contains(tag, ",") || tag != text.Safe(tag) {
			c.Fail(key, `tags: put each tag in quotes of its own, as in ["medic", "driver"]`)
		}
		tags = append(tags, tag)
	}
	return tags
}

func (c *checker) rights(key string, typed []string) (rights Right) {
	for _, name := range typed {
		i := slices.Index(rightNames, strings.NewReplacer("-", "_", " ", "_").Replace(strings.ToLower(strings.TrimSpace(name))))
		if i < 0 {
			c.Fail(key, "%s: there is no right %q; did you mean %q?", tomlfile.Name(key), name, text.Nearest(name, rightNames))
			continue
		}
		rights |= 1 << i
	}
	return rights
}
