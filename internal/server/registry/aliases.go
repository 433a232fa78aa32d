package registry

// This file keeps the functional aliases that users have active (TS 24.379 9A). Several users may hold one alias.

import (
	"slices"

	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/body"
)

// publishAliases makes a user's active aliases those of a PUBLISH, all or none. It returns a refusal, or the zero Reply.
func (r *Registry) publishAliases(b *Binding, parts *body.Parts, withdrawn bool) (refusal agent.Reply) {
	switch {
	case !b.Authorised:
		return agent.UserUnknown
	case withdrawn:
		r.setAliases(b, nil)
	case parts.Aliases != nil:
		var wanted []string
		for _, id := range parts.Aliases.IDs {
			alias := r.cfg.Alias(id)
			if !slices.Contains(b.User.Aliases, alias) {
				return agent.MayNotHoldAlias
			}
			if !slices.Contains(wanted, alias) {
				wanted = append(wanted, alias)
			}
		}
		b.aliasRequest = parts.Aliases.Request
		r.setAliases(b, wanted)
	}
	return agent.Reply{}
}

// imposeAliases changes a user's active aliases without their having asked, and tells them and the server.
func (r *Registry) imposeAliases(b *Binding, aliases []string) {
	changed := !slices.Equal(b.Aliases, aliases)
	r.setAliases(b, aliases)
	if changed {
		b.notifyAliases()
	}
	r.observer.Changed(b)
}

// setAliases replaces a user's active aliases. The user keeps their place among the holders of an alias that stays.
func (r *Registry) setAliases(b *Binding, aliases []string) {
	for _, alias := range b.Aliases {
		if !slices.Contains(aliases, alias) {
			removeFrom(r.holders, alias, b)
		}
	}
	for _, alias := range aliases {
		if !slices.Contains(b.Aliases, alias) {
			r.holders[alias] = append(r.holders[alias], b)
		}
	}
	b.Aliases = aliases
}

// Holders lists the bindings that have an alias active, in the order in which they have activated it.
func (r *Registry) Holders(alias string) []*Binding { return r.holders[r.cfg.Alias(alias)] }

// Held returns an alias in its configured spelling if a binding has it active, or else "".
func (r *Registry) Held(b *Binding, alias string) string {
	if configured := r.cfg.Alias(alias); slices.Contains(b.Aliases, configured) {
		return configured
	}
	return ""
}

// Subscribe takes a user's subscription to their own aliases (TS 24.379 9A.2.2.2.4) or groups, in place of any earlier one.
func (r *Registry) Subscribe(in *agent.Incoming, b *Binding) {
	if in.Body.Info.RequestType != body.AliasStatus && (len(b.User.Groups) > 0 || len(b.User.Aliases) == 0) {
		r.subscribeToAffiliation(in, b)
		return
	}
	b.closeAliasNotifier()
	contact := agent.Parties{ContactUser: ident.UserPart(r.cfg.Service)}
	b.aliasNotifier = in.Notifier(nil, contact, b.aliasState, func() { b.aliasNotifier = nil })
}

// aliasState returns the body of a NOTIFY about the user's aliases.
func (b *Binding) aliasState() []body.Parts {
	state := &body.Aliases{User: b.User.ID, ClientID: b.clientID(), IDs: b.Aliases, Confirmed: true, Request: b.aliasRequest}
	return []body.Parts{{Aliases: state}}
}

func (b *Binding) notifyAliases() {
	if b.aliasNotifier != nil {
		b.aliasNotifier.Notify()
	}
}

func (b *Binding) closeAliasNotifier() {
	if b.aliasNotifier != nil {
		b.aliasNotifier.Close()
		b.aliasNotifier = nil
	}
}
