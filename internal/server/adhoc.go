package server

import (
	"cmp"
	"slices"

	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/server/config"
	"github.com/mcptt-go/mcptt/internal/server/criteria"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
)

// This file decides who belongs in an ad hoc call. Its type adhoc implements membership, the policy of a conference.

// adhoc is the membership of an ad hoc group call (TS 23.379 10.19). Users are chosen by hand, and by criteria for as
// long as the call runs. What was done by hand stands, whatever the criteria say.
type adhoc struct {
	server     *Server
	conference *conference
	// chosen says why each user belongs, the caller too. Its keys are config.Key of the users' IDs.
	chosen map[string]choice
	// aliases are the aliases in the users' lists. During a live emergency, a user who activates such an alias is added.
	aliases []listedAlias
	// resumed says that the call has been started again under its old group ID.
	resumed bool

	criteria criteria.Criteria // nil in a call by list
	// chooser is who has set the criteria, and so whose rights count for the users who meet them.
	chooser party
	// crowded says that some users who meet the criteria have found no room.
	crowded   bool
	enquiries []*enquiry
}

// choice is why a user belongs to an ad hoc call.
type choice struct{ byHand, byCriteria bool }

// listedAlias is an alias of ours that a user has listed. That user's rights count for its holders.
type listedAlias struct {
	alias string
	by    party
}

func (a *adhoc) choiceOf(user string) choice { return a.chosen[config.Key(user)] }

// setChoice records why a user belongs. With the zero choice, the user no longer belongs.
func (a *adhoc) setChoice(user string, why choice) {
	if why == (choice{}) {
		delete(a.chosen, config.Key(user))
	} else {
		a.chosen[config.Key(user)] = why
	}
}

// includes reports whether a user is chosen, by hand or by the criteria.
func (a *adhoc) includes(user string) bool { return a.choiceOf(user) != choice{} }

// admits reports whether an account may take part in ad hoc calls.
func (a *adhoc) admits(account *config.User) bool { return account.May(config.JoinAdhoc) }

// isWorthKeeping reports whether anyone is still in the call.
func (a *adhoc) isWorthKeeping() bool { return slices.ContainsFunc(a.conference.legs, (*leg).isJoined) }

// joinWarning returns none, since a member who joins has named the running call.
func (a *adhoc) joinWarning(*agent.Incoming) agent.Warning { return agent.Warning{} }

// established does nothing: all of an ad hoc call's parties have legs.
func (a *adhoc) established() {}

// room returns how many more users may be chosen. The caller does not count against the limit.
func (a *adhoc) room() int { return a.server.cfg.Calls.MaxParticipants - (len(a.chosen) - 1) }

// nobodyToCall returns the refusal for a caller whose list or criteria have chosen nobody.
func (a *adhoc) nobodyToCall() agent.Reply {
	if a.criteria == nil {
		return agent.NobodyYet("nobody on the list is known, and may be called")
	}
	return agent.NobodyYet("nobody else meets the criteria, or may be called")
}

// mayChoose reports whether a party may have a user in a call. Of a partner's user we know nothing until they are invited.
func (s *Server) mayChoose(by *party, id string) bool {
	if user := s.cfg.User(id); user != nil {
		return user.May(config.JoinAdhoc) && user.TakesCallsOf(by.id) && by.account().MayCall(id)
	}
	return s.partnerOf(id) != nil && by.account().MayCall(id)
}

// expandedList is a list of users and aliases, with each alias replaced by all who hold it.
type expandedList struct {
	// chosen have only their ID, and the alias that they were listed by.
	chosen []party
	// notAllowed has the users who may not be called, and the aliases that nobody holds.
	notAllowed []string
	aliases    []string
	// isOneVacantAlias says that the whole list is one alias, which nobody holds.
	isOneVacantAlias bool
}

// expandList expands a list that a party has given. That party, and any repeats, are left out.
func (s *Server) expandList(list []string, by *party) (expanded expandedList) {
	seen := map[string]bool{config.Key(by.id): true}
	take := func(id, alias string) {
		if seen[config.Key(id)] {
			return
		}
		seen[config.Key(id)] = true
		if s.mayChoose(by, id) {
			expanded.chosen = append(expanded.chosen, party{id: id, alias: alias})
		} else {
			expanded.notAllowed = append(expanded.notAllowed, id)
		}
	}
	for _, entry := range list {
		alias := s.cfg.Alias(entry)
		if alias == "" {
			take(s.resolveTarget(entry, by.id), "")
			continue
		}
		expanded.aliases = append(expanded.aliases, alias)
		holders := s.holders(alias, by.id)
		for _, id := range holders {
			take(id, alias)
		}
		if holders == nil {
			expanded.notAllowed = append(expanded.notAllowed, alias)
			expanded.isOneVacantAlias = len(list) == 1
		}
	}
	return expanded
}

// addList adds the users of a list by hand, and remembers its aliases.
func (a *adhoc) addList(list expandedList, by party) {
	for _, alias := range list.aliases {
		a.forgetAlias(alias)
		a.aliases = append(a.aliases, listedAlias{alias: alias, by: by})
	}
	for _, p := range list.chosen {
		a.add(p.id, p.alias)
	}
	a.addReliefs()
}

func (a *adhoc) forgetAlias(alias string) {
	a.aliases = slices.DeleteFunc(a.aliases, func(listed listedAlias) bool { return listed.alias == alias })
}

// add chooses a user by hand, and so invites even one who has left or been removed.
func (a *adhoc) add(id, alias string) {
	m := a.conference.enrol(id)
	m.alias = alias
	m.removed = false
	a.setChoice(id, choice{byHand: true})
	a.conference.summon(m)
}

// addNewHolders adds the users who have activated a listed alias since it was listed. It acts only during a live emergency.
func (a *adhoc) addNewHolders() {
	c := a.conference
	if !c.emergencies.hasLive() {
		return
	}
	for _, listed := range a.aliases {
		for _, id := range a.server.holders(listed.alias, listed.by.id) {
			m := c.member(id)
			isNew := m == nil || !m.removed && !a.includes(id) && !m.absence.isLasting()
			if isNew && a.room() > 0 && a.server.mayChoose(&listed.by, id) {
				a.add(id, listed.alias)
			}
		}
	}
}

// addReliefs adds the relief (the forwarding target) of each listed member who cannot be reached. It acts only during a live
// emergency. The member is still called too. If a relief cannot be reached either, the next review adds that user's own
// relief.
func (a *adhoc) addReliefs() {
	s, c := a.server, a.conference
	if !c.emergencies.hasLive() {
		return
	}
	for _, m := range c.members {
		unreached := m.leg == nil && (m.absence.isRungOut() || m.absence.temporary && !m.removed)
		if !unreached || !a.choiceOf(m.id).byHand || c.hasRaised(m.id) {
			continue
		}
		target := cmp.Or(reliefOf(s.cfg.User(m.id)), m.partnersRelief)
		if target == "" {
			continue
		}
		relief := s.resolveTarget(target, a.chooser.id)
		if relief != "" && c.member(relief) == nil && a.room() > 0 && s.mayChoose(&a.chooser, relief) {
			a.add(relief, "")
		}
	}
}

// setMatch records whether a user meets the criteria, and invites or takes out the user if that changes whether they are
// wanted.
func (a *adhoc) setMatch(id string, matches bool) {
	c := a.conference
	m := c.member(id)
	switch {
	case m == nil && !matches, m != nil && m.removed:
		return
	case matches && !a.includes(id) && a.room() <= 0:
		a.crowded = true
		return
	case matches && !a.includes(id) && !a.server.mayChoose(&a.chooser, id):
		return
	}
	m = c.enrol(id)
	wasWanted := c.isWanted(m)
	a.setChoice(id, choice{byHand: a.choiceOf(id).byHand, byCriteria: matches})
	switch wanted := c.isWanted(m); {
	case wanted && !wasWanted && !m.absence.isLasting():
		c.summon(m)
	case !wanted && (wasWanted || m.leg != nil):
		c.exclude(m, noLongerMatches)
	}
}

// meets reports whether a user of ours can be called, and is chosen by criteria.
func (s *Server) meets(c criteria.Criteria, id string) bool {
	b := s.registry.Bound(s.cfg.User(id))
	if b == nil || b.Settings == nil || !b.User.May(config.JoinAdhoc) {
		return false
	}
	return c.Choose(&criteria.User{Tags: b.User.Tags, Aliases: b.Aliases, Location: b.Location})
}

// applyCriteria chooses anew among our own users, and asks every partner to do so among its users.
func (a *adhoc) applyCriteria() {
	if a.criteria == nil {
		return
	}
	s := a.server
	for _, m := range a.conference.members { // these go first, to make room
		if ident.Domain(m.id) == s.cfg.Domain && !s.meets(a.criteria, m.id) {
			a.setMatch(m.id, false)
		}
	}
	for _, b := range s.registry.All() {
		if s.meets(a.criteria, b.User.ID) {
			a.setMatch(b.User.ID, true)
		}
	}
	for _, e := range a.currentEnquiries() {
		e.ask()
	}
}

// userChanged tests a user of ours against the criteria again, and adds any new holders of the listed aliases.
func (a *adhoc) userChanged(id string) {
	s := a.server
	// A member whose radio has merely gone still belongs, and the roster shows them as not registered.
	merelyGone := a.conference.member(id) != nil && s.registry.Bound(s.cfg.User(id)) == nil
	if a.criteria != nil && !merelyGone {
		a.setMatch(id, s.meets(a.criteria, id))
	}
	a.addNewHolders()
}

// memberLost adds the reliefs who may be needed now that a member's leg or invitation has ended.
func (a *adhoc) memberLost() { a.addReliefs() }

// review adds new holders and reliefs, fills any room that has come free, and asks again each partner whose enquiry is due.
func (a *adhoc) review() {
	a.addNewHolders()
	a.addReliefs()
	if a.crowded && a.room() > 0 {
		a.crowded = false
		a.applyCriteria()
	}
	for _, e := range a.currentEnquiries() {
		if e.dueAt <= a.server.host.Clock.Now() {
			e.ask()
		}
	}
}

// end tells each partner that we have asked for members that the call is over.
func (a *adhoc) end() {
	for _, e := range a.enquiries {
		e.withdraw()
	}
}
