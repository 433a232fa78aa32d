package registry

// This file takes what a registered user publishes (RFC 3903): service authorisation with settings, aliases and groups.

import (
	"github.com/mcptt-go/mcptt/internal/server/config"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/body"
	"github.com/mcptt-go/mcptt/internal/signal/trunk"
)

// The event packages that may be published.
const (
	settingsEvent = "poc-settings"
	presenceEvent = "presence"

	statusConditionFailed = 412
	statusBadEvent        = 489
)

// Publish takes a PUBLISH that has been authenticated as a user's, and admitted.
func (r *Registry) Publish(in *agent.Incoming, u *config.User) {
	b := r.bindings[u.ID]
	if b == nil {
		in.Respond(agent.UserUnknown)
		return
	}
	event := in.Token("Event")
	var tag *string
	var publish func(b *Binding, parts *body.Parts, withdrawn bool) (refusal agent.Reply)
	aboutGroups := event == presenceEvent && b.isAboutGroups(in)
	switch {
	case event == settingsEvent:
		tag, publish = &b.settingsTag, r.publishSettings
	case aboutGroups:
		tag, publish = &b.affiliation.tag, r.publishAffiliation
		if refusal := checkAffiliationExpiry(in); refusal.Refuses() {
			in.Respond(refusal)
			return
		}
	case event == presenceEvent:
		tag, publish = &b.aliasesTag, r.publishAliases
	default:
		in.Respond(agent.Reply{Status: statusBadEvent}.With("Allow-Events", settingsEvent+", "+presenceEvent))
		return
	}
	if match := in.Header("SIP-If-Match"); match != "" && match != *tag {
		in.Respond(agent.Reply{Status: statusConditionFailed})
		return
	}
	expires, given := in.Seconds("Expires")
	withdrawn := given && expires == 0
	refusal := publish(b, &in.Body, withdrawn)
	if refusal.Refuses() {
		in.Respond(refusal)
		return
	}

	*tag = r.agent.Token()
	lasts := agent.Forever // that is, as long as the registration
	if withdrawn {
		lasts = "0"
	}
	success := agent.OK.With("SIP-ETag", *tag).With("Expires", lasts)
	switch {
	case event == settingsEvent:
		b.OpensTrunks = in.Lists("Supported", trunk.OptionTag)
		if len(u.Groups) > 0 {
			success = success.With("Supported", trunk.GroupsTag)
		}
		in.Respond(success)
	case aboutGroups:
		in.Respond(success)
		b.notifyAffiliation()
	default:
		in.Respond(success)
		b.notifyAliases()
	}
	r.observer.Changed(b)
}

// publishSettings authorises a user for the service and takes their settings, or withdraws both. It returns a refusal,
// or the zero Reply.
func (r *Registry) publishSettings(b *Binding, parts *body.Parts, withdrawn bool) (refusal agent.Reply) {
	token := parts.Info.AccessToken
	switch {
	case withdrawn:
		r.endAuthorisation(b)
		r.observer.Unbound(b)
		return agent.Reply{}
	case token == "" && !b.Authorised:
		return agent.UserUnknown
	case token != "" && !acceptsToken(b.User, token):
		return agent.NotAuthorised
	}
	b.Authorised = true
	if parts.Settings != nil {
		b.Settings = parts.Settings
	}
	return agent.Reply{}
}

// endAuthorisation logs a user off from the service, with their settings and aliases. The registration may go on.
func (r *Registry) endAuthorisation(b *Binding) {
	b.Authorised = false
	b.Settings = nil
	b.closeAliasNotifier()
	b.closeAffiliationNotifier()
	b.affiliation = affiliation{}
	r.imposeAliases(b, nil)
}
