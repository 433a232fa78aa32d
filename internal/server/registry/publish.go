package registry

import (
	"slices"

	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/server/config"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/body"
)

// This file has what a registered user publishes (RFC 3903): settings, and functional aliases.

// Publish takes a PUBLISH from a user.
func (r *Registry) Publish(in *agent.Incoming, u *config.User) {
	b, event := r.bindings[u.ID], in.Token("Event")
	if b == nil {
		in.Respond(agent.UserUnknown)
		return
	}
	tag, publish := &b.settingsTag, r.publishSettings
	if event == "presence" {
		tag, publish = &b.aliasesTag, r.publishAliases
	}
	expires, given := in.Seconds("Expires")
	switch match := in.Header("SIP-If-Match"); {
	case event != "presence" && event != "poc-settings":
		in.Respond(agent.Reply{Status: 489}.With("Allow-Events", "poc-settings, presence"))
	case match != "" && match != *tag:
		in.Respond(agent.Reply{Status: 412})
	default:
		ends := given && expires == 0
		if refusal := publish(b, &in.Body, ends); refusal.Status != 0 {
			in.Respond(refusal)
			return
		}
		lasts := agent.Forever // that is, as long as the registration
		if *tag = r.agent.Token(); ends {
			lasts = "0"
		}
		in.Respond(agent.OK.With("SIP-ETag", *tag).With("Expires", lasts))
		if event == "presence" && b.notifier != nil {
			b.notifier.Notify()
		}
		r.owner.Changed(b)
	}
}

// publishSettings returns a refusal, or nothing. Without a configured token, the login is what authorises.
func (r *Registry) publishSettings(b *Binding, parts *body.Parts, ends bool) agent.Reply {
	switch token := parts.Info.AccessToken; {
	case ends:
		r.logOff(b)
		r.owner.Unbound(b)
		return agent.Reply{}
	case token == "" && !b.Authorised:
		return agent.UserUnknown
	case token != "" && !tokenFits(b.User, token):
		return agent.NotAuthorised
	}
	if b.Authorised = true; parts.Settings != nil {
		b.Settings = parts.Settings
	}
	return agent.Reply{}
}

func (r *Registry) logOff(b *Binding) {
	if b.Authorised, b.Settings = false, nil; b.notifier != nil {
		b.notifier.Close()
		b.notifier = nil
	}
	r.hold(b, nil)
}

func (r *Registry) publishAliases(b *Binding, parts *body.Parts, ends bool) agent.Reply {
	switch {
	case !b.Authorised:
		return agent.UserUnknown
	case ends:
		r.replace(b, nil)
	case parts.Aliases != nil:
		var wanted []string
		for _, id := range parts.Aliases.IDs {
			alias := r.cfg.Alias(id)
			if !slices.Contains(b.User.Aliases, alias) {
				return agent.MayNotHoldAlias
			} else if !slices.Contains(wanted, alias) {
				wanted = append(wanted, alias)
			}
		}
		b.aliasRequest = parts.Aliases.Request
		r.replace(b, wanted)
	}
	return agent.Reply{}
}

// hold is replace for a change that the user has not asked for, and must be told of.
func (r *Registry) hold(b *Binding, aliases []string) {
	changed := !slices.Equal(b.Aliases, aliases)
	if r.replace(b, aliases); changed && b.notifier != nil {
		b.notifier.Notify()
	}
	r.owner.Changed(b)
}

func (r *Registry) replace(b *Binding, aliases []string) {
	for _, alias := range b.Aliases {
		if slices.Contains(aliases, alias) {
			continue
		}
		if r.holders[alias] = slices.DeleteFunc(r.holders[alias], func(other *Binding) bool { return other == b }); len(r.holders[alias]) == 0 {
			delete(r.holders, alias)
		}
	}
	for _, alias := range aliases {
		if !slices.Contains(b.Aliases, alias) {
			r.holders[alias] = append(r.holders[alias], b)
		}
	}
	b.Aliases = aliases
}

// Holders lists those who have an alias active, the first to activate it first.
func (r *Registry) Holders(alias string) []*Binding { return r.holders[r.cfg.Alias(alias)] }

// Held returns an alias as it is configured if a binding has it active, or else "".
func (r *Registry) Held(b *Binding, alias string) string {
	if alias = r.cfg.Alias(alias); slices.Contains(b.Aliases, alias) {
		return alias
	}
	return ""
}

// Subscribe takes a user's subscription to their own aliases (9A.2.2.2.4), in place of any earlier one.
func (r *Registry) Subscribe(in *agent.Incoming, b *Binding) {
	if b.notifier != nil {
		b.notifier.Close()
	}
	b.notifier = in.Notifier(nil, agent.Parties{ContactUser: ident.UserPart(r.cfg.Service)}, func() []body.Parts {
		state := &body.Aliases{User: b.User.ID, ClientID: "client", IDs: b.Aliases, Confirmed: true, Request: b.aliasRequest}
		if b.Settings != nil {
			state.ClientID = b.Settings.ClientID
		}
		return []body.Parts{{Aliases: state}}
	}, func() { b.notifier = nil })
}
