package config

// This file checks the [[user]] tables.

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/base/text"
	"github.com/mcptt-go/mcptt/internal/base/tomlfile"
)

const (
	maxUsers = 100_000
	// maxListed is the most IDs in a user's callees or callers.
	maxListed = 1000
	// MaxAliases is the most functional aliases that one user may have.
	MaxAliases = 32
	// topPriority is the highest floor priority, which a user may use unless the file says otherwise.
	topPriority = 255
	// normalPriority is what a radio of ours uses unless its own file says otherwise.
	normalPriority = 1
)

// readUsers reads the users in two passes, since a user may name others that come later in the file.
func (c *checker) readUsers() {
	s := c.out
	if len(c.Users) > maxUsers {
		c.Fail(fmt.Sprint("user.", maxUsers), "more than %d users", maxUsers)
		return
	}
	if len(c.Users) == 0 {
		c.Warn("no [[user]] is configured, so nobody can register")
	}
	for i := range c.Users {
		u := c.user(fmt.Sprint("user.", i), &c.Users[i])
		s.Users = append(s.Users, u)
		s.users[Key(ident.UserPart(u.ID))] = u
	}
	for i, u := range s.Users {
		c.linkUser(fmt.Sprint("user.", i), &c.Users[i], u)
	}
}

// user reads what one [[user]] says of that user alone. The table's keys begin with table.
func (c *checker) user(table string, t *userTable) *User {
	s := c.out
	priority := topPriority
	if t.Priority != nil {
		priority = *t.Priority
	}
	u := &User{
		ID:              c.ownID(table+".id", t.ID),
		Password:        c.Password(table, t.Password, t.PasswordFile),
		Token:           strings.TrimSpace(t.Token),
		Priority:        uint8(c.Within(table+".priority", priority, 1, topPriority)),
		Tags:            c.tags(table+".tags", t.Tags),
		rights:          ^mustBeGranted,
		IsPhone:         t.SIPPhone,
		OnlyMD5:         t.SIPPhone, // many phones give up at a challenge that they do not know
		OfferedPriority: normalPriority,
	}
	if t.Priority != nil {
		u.OfferedPriority = u.Priority
	}
	if t.SIPPhone && (len(t.Groups) > 0 || len(t.Aliases) > 0) {
		c.Fail(table+".sip_phone", "a SIP phone has no floor control and activates nothing, so it can have no groups or aliases")
	}
	if strings.TrimSpace(t.Digest) != "" {
		u.OnlyMD5 = c.OneOf(table+".digest", &t.Digest, "both", "md5") == "md5"
	}
	u.rights |= c.rights(table+".allow", t.Allow)
	u.rights &^= c.rights(table+".deny", t.Deny)
	if u.IsPhone {
		u.rights &^= JoinAdhoc // it has no floor control
	}
	if name := ident.UserPart(u.ID); s.Named(name) != nil || s.Partner(name) != nil || Same(u.ID, s.Service) {
		c.Fail(table+".id", "the name %s is taken, by another user, a partner or the service itself; case does not count", name)
	}
	u.Aliases = c.addAliases(table+".aliases", t.Aliases)
	u.Groups = c.groupsOfUser(table+".groups", t.Groups)
	return u
}

// addAliases makes a user's aliases known to the server, and returns each in the spelling that the file has first.
func (c *checker) addAliases(key string, typed []string) []string {
	s := c.out
	if len(typed) > MaxAliases {
		c.Fail(key, "more than %d aliases", MaxAliases)
	}
	var aliases []string
	for _, name := range typed {
		alias := c.ownID(key, name)
		alias = cmp.Or(s.Alias(alias), alias)
		s.aliases[Key(alias)] = alias
		aliases = append(aliases, alias)
	}
	return aliases
}

// linkUser reads what one [[user]] says of others, once all the users and aliases are known.
func (c *checker) linkUser(table string, t *userTable, u *User) {
	if c.out.Alias(u.ID) != "" {
		c.Fail(table+".id", "%s is both a user and an alias", ident.UserPart(u.ID))
	}
	u.callees = c.reachableIDs(table+".callees", t.Callees)
	u.callers = c.reachableIDs(table+".callers", t.Callers)
	u.ForwardAlways = c.forwarding(table+".forward_always", t.ForwardAlways, u)
	u.ForwardUnanswered = c.forwarding(table+".forward_unanswered", t.ForwardUnanswered, u)
}

// ownID reads an ID that must be in this server's domain.
func (c *checker) ownID(key, typed string) string {
	id := c.id(key, typed, c.out.Domain)
	inDomain := strings.HasPrefix(id, "sip:") && ident.Domain(id) == c.out.Domain
	looksLikeSeveral := strings.Count(id, "@") > 1 || strings.Contains(id, ",")
	if !inDomain || looksLikeSeveral {
		c.Fail(key, "%s: %q must be one name in this server's domain, %s", tomlfile.Name(key), typed, c.out.Domain)
	}
	return id
}

// reachableID reads the ID of a user or an alias that a call could reach.
func (c *checker) reachableID(key, typed string) string {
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

// reachableIDs reads a list of users or aliases. A missing list stays nil and means anyone, and an empty list means nobody.
func (c *checker) reachableIDs(key string, typed []string) []string {
	if typed == nil {
		return nil
	}
	if len(typed) > maxListed {
		c.Fail(key, "%s lists more than %d users", tomlfile.Name(key), maxListed)
		return nil
	}
	ids := []string{}
	for _, one := range typed {
		ids = append(ids, c.reachableID(key, one))
	}
	return ids
}

// forwarding reads the ID to which the calls of u are forwarded, which may be left out.
func (c *checker) forwarding(key, typed string, u *User) string {
	if strings.TrimSpace(typed) == "" {
		return ""
	}
	id := c.reachableID(key, typed)
	if id == u.ID {
		c.Fail(key, "%s names the user itself", tomlfile.Name(key))
	}
	return id
}

func (c *checker) tags(key string, typed []string) (tags []string) {
	for _, tag := range typed {
		tag = strings.ToLower(strings.TrimSpace(tag))
		if tag == "" || strings.Contains(tag, ",") || tag != text.Safe(tag) {
			c.Fail(key, `tags: put each tag in quotes of its own, as in ["medic", "driver"]`)
		}
		tags = append(tags, tag)
	}
	return tags
}

// rights reads the names of rights, in which a hyphen or a space may stand for an underscore.
func (c *checker) rights(key string, typed []string) (rights Right) {
	for _, name := range typed {
		plain := strings.ToLower(strings.TrimSpace(name))
		i := slices.Index(rightNames, strings.NewReplacer("-", "_", " ", "_").Replace(plain))
		if i < 0 {
			c.Fail(key, "%s: there is no right %q; did you mean %q?", tomlfile.Name(key), name, text.Nearest(name, rightNames))
			continue
		}
		rights |= 1 << i
	}
	return rights
}
