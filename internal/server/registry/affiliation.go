package registry

// This file keeps the groups to which each user is affiliated (TS 24.379 9.2). A user who has passed service authorisation
// is affiliated to all the groups of their account, until they publish a shorter list.

import (
	"slices"

	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/base/recent"
	"github.com/mcptt-go/mcptt/internal/server/config"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/body"
)

// affiliation is what a user's radio has said of its groups.
type affiliation struct {
	// wanted lists the groups of its latest PUBLISH. It is nil before the first, which means all.
	wanted   []string
	tag      string // the entity tag of that PUBLISH (RFC 3903)
	request  string // names that PUBLISH, so that the radio knows the NOTIFY that answers it
	notifier *agent.Notifier
}

// Groups lists the IDs of the groups to which the user is affiliated.
func (b *Binding) Groups() (ids []string) {
	for _, id := range b.User.Groups {
		if b.Authorised && (b.affiliation.wanted == nil || slices.Contains(b.affiliation.wanted, id)) {
			ids = append(ids, id)
		}
	}
	return ids
}

// isAboutGroups reports whether a PUBLISH of the event "presence" is an affiliation, and not a change of aliases.
func (b *Binding) isAboutGroups(in *agent.Incoming) bool {
	if in.Body.Affiliation != nil || in.Body.Aliases != nil {
		return in.Body.Affiliation != nil
	}
	if match := in.Header("SIP-If-Match"); match != "" {
		return match == b.affiliation.tag
	}
	return len(b.User.Groups) > 0 && len(b.Aliases) == 0
}

// checkAffiliationExpiry refuses an affiliation that is to last neither for ever nor not at all (TS 24.379 9.2.2.2.3).
func checkAffiliationExpiry(in *agent.Incoming) agent.Reply {
	const intervalTooBrief = 423
	if expires := in.Token("Expires"); expires != "0" && expires != agent.Forever {
		return agent.Reply{Status: intervalTooBrief}.With("Min-Expires", agent.Forever)
	}
	return agent.Reply{}
}

// publishAffiliation takes the groups that a user wants. One that is not theirs is only left out of the NOTIFY.
func (r *Registry) publishAffiliation(b *Binding, parts *body.Parts, withdrawn bool) (refusal agent.Reply) {
	wish := parts.Affiliation
	switch {
	case !b.Authorised:
		return agent.UserUnknown
	case parts.Info.RequestURI != "" && !config.Same(parts.Info.RequestURI, b.User.ID):
		return agent.NotAllowed(403, "an affiliation for another user")
	case withdrawn:
		b.affiliation.wanted = []string{}
	case wish != nil && config.Same(wish.User, b.User.ID):
		b.affiliation.wanted = append([]string{}, wish.Groups[:min(len(wish.Groups), config.MaxGroupsOfUser)]...)
		b.affiliation.request = wish.Request
	}
	return agent.Reply{}
}

// Affiliate affiliates a user to one of their groups without a PUBLISH, as joining a chat or calling for help does.
func (r *Registry) Affiliate(b *Binding, group string) {
	if slices.Contains(b.Groups(), group) {
		return
	}
	b.affiliation.wanted = recent.Append(b.affiliation.wanted, group, config.MaxGroupsOfUser)
	b.notifyAffiliation()
	r.observer.Changed(b)
}

// subscribeToAffiliation takes a user's subscription to their own groups, in place of any earlier subscription.
func (r *Registry) subscribeToAffiliation(in *agent.Incoming, b *Binding) {
	b.closeAffiliationNotifier()
	contact := agent.Parties{ContactUser: ident.UserPart(r.cfg.Service)}
	b.affiliation.notifier = in.Notifier(nil, contact, b.affiliationState, func() { b.affiliation.notifier = nil })
}

// affiliationState returns the body of a NOTIFY about the user's groups.
func (b *Binding) affiliationState() []body.Parts {
	state := &body.Affiliation{
		User: b.User.ID, ClientID: b.clientID(), Groups: b.Groups(), Confirmed: true, Request: b.affiliation.request,
	}
	return []body.Parts{{Affiliation: state}}
}

func (b *Binding) notifyAffiliation() {
	if b.affiliation.notifier != nil {
		b.affiliation.notifier.Notify()
	}
}

func (b *Binding) closeAffiliationNotifier() {
	if b.affiliation.notifier != nil {
		b.affiliation.notifier.Close()
		b.affiliation.notifier = nil
	}
}
