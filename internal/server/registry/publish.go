package registry

// This file takes what a registered user publishes (RFC 3903): service authorisation with settings, aliases and groups.

import (
	"github.com/mcptt-go/mcptt/internal/server/config"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/body"
	"github.com/mcptt-go/mcptt/internal/signal/trunk"
	"github.com/mcptt-go/mcptt/timers"
)

// The event packages that may be published.
const (
	settingsEvent = "poc-settings"
	presenceEvent = "presence"

	statusConditionFailed = 412
	statusBadEvent        = 489

	// withdrawal is the argument withdrawn for a publication that has ended.
	withdrawal = true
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
	var expiry *timers.Timer // nil for an affiliation, which never expires
	var publish func(b *Binding, parts *body.Parts, withdrawn bool) (refusal agent.Reply)
	aboutGroups := event == presenceEvent && b.isAboutGroups(in)
	switch {
	case event == settingsEvent:
		tag, expiry, publish = &b.settingsTag, b.settingsExpiry, r.publishSettings
	case aboutGroups:
		tag, publish = &b.affiliation.tag, r.publishAffiliation
		if refusal := checkAffiliationExpiry(in); refusal.Refuses() {
			in.Respond(refusal)
			return
		}
	case event == presenceEvent:
		tag, expiry, publish = &b.aliasesTag, b.aliasesExpiry, r.publishAliases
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
	if !in.HasBody() && in.Header("SIP-If-Match") == "" && !withdrawn {
		in.Respond(agent.NotAllowed(400, "a PUBLISH that has no state, and names none"))
		return
	}
	refusal := publish(b, &in.Body, withdrawn)
	if refusal.Refuses() {
		in.Respond(refusal)
		return
	}

	*tag = r.agent.Token()
	lasts := agent.Forever // that is, as long as the registration
	if given {
		lasts = agent.Seconds(expires)
	}
	if expiry != nil {
		expiry.Stop()
		if !withdrawn && lasts != agent.Forever {
			expiry.Start(expires)
		}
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
	if withdrawn {
		r.endAuthorisation(b)
		r.observer.Unbound(b)
		return agent.Reply{}
	}
	switch token := parts.Info.AccessToken; {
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
	b.settingsTag = ""
	b.aliasesTag = ""
	timers.Stop(b.settingsExpiry, b.aliasesExpiry)
	b.closeAliasNotifier()
	b.closeAffiliationNotifier()
	b.affiliation = affiliation{}
	r.imposeAliases(b, nil)
}
