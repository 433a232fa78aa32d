package conversation

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/base/text"
	"github.com/mcptt-go/mcptt/internal/radio/call"
	"github.com/mcptt-go/mcptt/internal/radio/way"
)

// This file finds what a name means. A bare name is a user of our own domain first, and else any user of that name.

// AdhocName stands for the foremost ad hoc call as a target, and names a call until the server has named its group.
const AdhocName = "adhoc"

func isBare(name string) bool { return !strings.ContainsAny(name, ":@") }

// ownDomainID returns the user whom a name means in our own domain, spelt as that user's radio has it if we know.
func (s *Set) ownDomainID(typed string) (string, error) {
	id, err := s.server.ParseID(typed)
	if err != nil || s.board.Neighbours.Address(id).IsValid() {
		return id, err
	}
	for _, known := range s.board.Neighbours.Users() {
		if strings.EqualFold(known, id) {
			return known, nil
		}
	}
	return id, nil
}

// calleeFor returns the callee whom a typed name means.
func (s *Set) calleeFor(typed string, mode way.Mode) (*callee, error) {
	id, err := s.ownDomainID(typed)
	if err != nil {
		return nil, err
	}
	if strings.EqualFold(id, s.board.Settings.User) {
		return nil, fmt.Errorf("%s is this radio", typed)
	}
	c := newCallee(id, mode)
	if !isBare(typed) || s.board.Neighbours.Address(id).IsValid() || s.with(id) != nil {
		return c, nil
	}
	c.typed = typed
	if s.server.Configured() {
		return c, nil
	}
	switch namesakes := s.namesakes(typed); len(namesakes) {
	case 0:
		return c, nil
	case 1:
		return newCallee(namesakes[0], mode), nil
	default:
		return nil, fmt.Errorf("%s could be %s; give the whole ID", typed, text.Safe(strings.Join(namesakes, " or ")))
	}
}

// namesakes lists the users nearby, or in a call with us, whom a bare name could mean.
func (s *Set) namesakes(typed string) []string {
	users := s.board.Neighbours.Users()
	for _, c := range s.all {
		if c.call.Kind.Name == api.Private && c.established() && !slices.Contains(users, c.call.Target) {
			users = append(users, c.call.Target)
		}
	}
	return ident.Meant(users, typed)
}

// namesakeOf returns the one other user whom a callee's typed name could mean, or "" if the callee is known to be near.
func (s *Set) namesakeOf(c *callee) string {
	if c.typed == "" || s.board.Neighbours.Address(c.user).IsValid() {
		return ""
	}
	if others := slices.DeleteFunc(s.namesakes(c.typed), func(user string) bool { return user == c.user }); len(others) == 1 {
		return others[0]
	}
	return ""
}

// PrivateNamed returns the private call that a name means, or nil. A call to an alias, or to a list, goes by those names too.
func (s *Set) PrivateNamed(name string) *call.Call {
	own, _ := s.ownDomainID(name) // a name that is no ID matches nothing
	named := func(c *conversation, fits func(id string) bool) bool {
		p, ok := c.kind.(*private)
		return ok && !c.closing && slices.ContainsFunc(p.names(), fits)
	}
	if c := s.best(func(c *conversation) bool { return named(c, func(id string) bool { return id == own }) }); c != nil {
		return c
	}
	if isBare(name) && s.board.Neighbours.Address(own).IsValid() {
		return nil // our own domain has that user, so a namesake's call is not meant
	}
	sameCase := func(id string) bool { return ident.UserPart(id) == name }
	anyCase := func(id string) bool { return ident.Matches(id, name) }
	return cmp.Or(
		s.best(func(c *conversation) bool { return named(c, sameCase) }),
		s.best(func(c *conversation) bool { return named(c, anyCase) }))
}

// names lists the IDs by which the conversation can be named.
func (p *private) names() []string {
	names := []string{p.call.Target}
	for _, a := range p.aliases {
		names = append(names, a.name)
	}
	for _, c := range p.callees {
		if p.involves(c.user) {
			names = append(names, c.user)
		}
	}
	return names
}

// AdhocNamed returns the ad hoc call that a name means, or nil. No name, and AdhocName, mean the foremost. AdhocName, a colon
// and a user's name mean the call that this user has started or is in danger in, or else to which we have called that user.
func (s *Set) AdhocNamed(name string) *call.Call {
	find := func(fits func(*adhoc) bool) *call.Call {
		return s.best(func(c *conversation) bool {
			a, ok := c.kind.(*adhoc)
			return ok && !c.closing && fits(a)
		})
	}
	kind, user, qualified := strings.Cut(name, ":")
	isUser := func(id string) bool { return ident.Matches(id, user) }
	switch {
	case name == "" || strings.EqualFold(name, AdhocName):
		return find(func(*adhoc) bool { return true })
	case qualified && strings.EqualFold(kind, AdhocName):
		return cmp.Or(
			find(func(a *adhoc) bool { return isUser(a.State().Originator) || slices.ContainsFunc(a.Raisers(), isUser) }),
			find(func(a *adhoc) bool { return slices.ContainsFunc(a.plan.Users, isUser) }))
	}
	isName := func(id string) bool { return ident.Matches(id, name) }
	return find(func(a *adhoc) bool { return isName(a.call.Target) || slices.ContainsFunc(a.formerNames, isName) })
}

// unusedAdhocName returns the target of an ad hoc call whose group has no name yet.
func (s *Set) unusedAdhocName() string {
	domain := ident.Domain(s.board.Settings.User)
	name := "sip:" + AdhocName + "@" + domain
	for n := 2; slices.ContainsFunc(s.all, func(c *conversation) bool { return c.call.Target == name }); n++ {
		name = fmt.Sprintf("sip:%s-%d@%s", AdhocName, n, domain)
	}
	return name
}
