package config

// This file checks the [[group]] tables, and the groups that each [[user]] lists.

import (
	"fmt"
	"slices"
	"strings"

	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/base/tomlfile"
)

const (
	// MaxGroupsOfUser is as many groups as a radio can have.
	MaxGroupsOfUser = 128
	// maxGroups is as many groups as one pulse to a partner can list.
	maxGroups = 800
)

// Group is a group that has members here.
type Group struct {
	ID string
	// Chat says that a call invites nobody unless it is urgent. Otherwise the group is prearranged.
	Chat bool
	// partners are the domains with which the group is shared. Nil means every partner.
	partners []string
}

// IsSharedWith reports whether the group's members at a partner server count as its members.
func (g *Group) IsSharedWith(domain string) bool {
	return g.partners == nil || slices.Contains(g.partners, domain)
}

// Group returns the group with exactly that ID, or nil. Case counts in a group's ID, as it does at a radio.
func (s *Settings) Group(id string) *Group { return s.groups[id] }

// groupID reads a group's ID. A bare name is the group that a radio means by it, whatever our domain.
func (c *checker) groupID(key, typed string) string {
	id, err := ident.Parse(typed)
	if err != nil {
		c.Fail(key, "%s: %v", tomlfile.Name(key), err)
	} else if strings.Contains(typed, ",") {
		c.Fail(key, `%s: put each group in quotes of its own, as in ["ops", "medics"]`, tomlfile.Name(key))
	}
	return id
}

// addGroup returns the group with an ID, which it makes if need be.
func (c *checker) addGroup(key, id string) *Group {
	s := c.out
	if g := s.Group(id); g != nil {
		return g
	}
	g := &Group{ID: id}
	if len(s.Groups) == maxGroups {
		c.Fail(key, "more than %d groups", maxGroups)
		return g
	}
	if i := slices.IndexFunc(s.Groups, func(other *Group) bool { return Same(other.ID, id) }); i >= 0 {
		c.Warn("case counts in a group's ID: %s is not the same group as %s", id, s.Groups[i].ID)
	}
	s.Groups = append(s.Groups, g)
	s.groups[id] = g
	return g
}

// groupsOfUser makes a user's groups known to the server, and returns their IDs.
func (c *checker) groupsOfUser(key string, typed []string) (ids []string) {
	if len(typed) > MaxGroupsOfUser {
		c.Fail(key, "more than %d groups", MaxGroupsOfUser)
		return nil
	}
	for _, name := range typed {
		if id := c.addGroup(key, c.groupID(key, name)).ID; !slices.Contains(ids, id) {
			ids = append(ids, id)
		}
	}
	return ids
}

// readGroups reads the [[group]] tables, once the users and the partners are known.
func (c *checker) readGroups() {
	described := map[string]bool{}
	for i := range c.Groups {
		t, table := &c.Groups[i], fmt.Sprint("group.", i)
		id := c.groupID(table+".id", t.ID)
		if described[id] {
			c.Fail(table+".id", "the group %s is listed twice", id)
		}
		described[id] = true
		if c.out.Group(id) == nil {
			c.Warn(`no [[user]] has %s in its "groups", so that group has no members`, id)
		}
		g := c.addGroup(table+".id", id)
		if strings.TrimSpace(t.Kind) != "" {
			g.Chat = c.OneOf(table+".kind", &t.Kind, "prearranged", "chat") == "chat"
		}
		g.partners = c.partnerDomains(table+".partners", t.Partners)
	}
}

// partnerDomains reads a list of partners. A missing list stays nil and means all, and an empty list means none.
func (c *checker) partnerDomains(key string, typed []string) []string {
	if typed == nil {
		return nil
	}
	domains := []string{}
	for _, name := range typed {
		domain := c.domain(key, name)
		if c.out.Partner(domain) == nil {
			c.Fail(key, "%s: no [[partner]] has the domain %s", tomlfile.Name(key), domain)
		}
		domains = append(domains, domain)
	}
	return domains
}
