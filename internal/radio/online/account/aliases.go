package account

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/body"
	"github.com/mcptt-go/mcptt/timers"
)

// aliases is our user's functional aliases (TS 24.379 9A.2.1). We publish all that are wanted, and only a NOTIFY makes one active.
type aliases struct {
	account      *Account
	active       []string
	subscription *agent.Subscription

	// These are of the publication that has not been confirmed yet.
	wanted   []string
	request  string
	done     func(error)
	patience *timers.Timer
}

// ChangeAlias replies once the server has confirmed it.
func (c *Account) ChangeAlias(typed string, activate bool, reply api.Reply) error {
	alias, err := c.ParseID(typed)
	if err == nil {
		err = c.CheckAvailable()
	}
	wanted := slices.DeleteFunc(slices.Clone(c.saved.Aliases), func(other string) bool { return strings.EqualFold(other, alias) })
	switch {
	case err != nil:
		return err
	case c.aliases.done != nil:
		return errors.New("another change of the aliases is on its way")
	case activate:
		wanted = append(wanted, alias)
	case len(wanted) == len(c.saved.Aliases):
		return fmt.Errorf("%s is not active", alias)
	}
	c.aliases.publish(wanted, func(err error) {
		if err != nil {
			reply(nil, err)
		} else {
			reply(&api.Result{Outcome: api.Done, Target: alias, Via: api.Server}, nil)
		}
	})
	return nil
}

// restore follows a registration.
func (a *aliases) restore() {
	c := a.account
	if wanted := c.saved.Aliases; len(wanted) > 0 {
		a.publish(wanted, func(err error) {
			if _, refused := errors.AsType[refusal](err); refused {
				for _, alias := range wanted {
					a.tell(api.AliasDeactivated, alias, api.NotPermitted(err.Error()))
				}
				c.saved.Aliases = nil
				c.cfg.Changed()
			} else if err != nil && c.Available() {
				a.restore()
			}
		})
	}
}

func (a *aliases) publish(wanted []string, done func(error)) {
	c := a.account
	user, id := c.radio.Settings.User, c.saved.ClientID
	if a.subscription == nil {
		content := agent.FromClient(body.Parts{Info: body.Info{RequestURI: user, RequestType: body.AliasStatus}}).With("Accept", body.TypePresence)
		a.subscription = c.Dialog().Subscribe("presence", content, a.notified, func(*agent.Response) { a.subscription = nil })
	}
	request, expires := c.agent.Token(), agent.Forever
	if len(wanted) == 0 {
		expires = "0"
	}
	a.wanted, a.request, a.done = wanted, request, done
	a.patience.Start(2 * agent.Patience)
	parts := body.Parts{Info: body.Info{RequestURI: user, ClientID: id}, Aliases: &body.Aliases{User: user, ClientID: id, IDs: wanted, Request: request}}
	c.Dialog().Send(sip.PUBLISH, agent.FromClient(parts).With("Event", "presence").With("Expires", expires), func(r *agent.Response) {
		switch {
		case r.OK() || a.request != request:
		case r.Unreachable() || r.Is(agent.UserUnknown):
			if c.registration.check(r); a.request == request {
				a.settle(errors.New("the server does not answer"))
			}
		default:
			a.settle(refusal{errors.New(r.Describe())})
		}
	})
}

func (a *aliases) notified(m *agent.Received) {
	state, c := m.Body.Aliases, a.account
	if state == nil {
		return
	}
	a.setActive(state.IDs, api.Reason{})
	missing := slices.ContainsFunc(a.wanted, func(alias string) bool { return ident.Index(state.IDs, alias) < 0 })
	if a.done != nil && (missing || len(state.IDs) != len(a.wanted)) {
		return
	}
	c.saved.Aliases = slices.Clone(state.IDs)
	c.cfg.Changed()
	a.settle(nil)
}

func (a *aliases) settle(err error) {
	done := a.done
	a.wanted, a.request, a.done = nil, "", nil
	if a.patience.Stop(); done != nil {
		done(err)
	}
}

func (a *aliases) setActive(now []string, why api.Reason) {
	for _, alias := range a.active {
		if ident.Index(now, alias) < 0 {
			a.tell(api.AliasDeactivated, alias, why)
		}
	}
	for _, alias := range now {
		if ident.Index(a.active, alias) < 0 {
			a.tell(api.AliasActivated, alias, why)
		}
	}
	a.active = now
}

func (a *aliases) tell(event api.EventName, alias string, why api.Reason) {
	a.account.radio.Publish(api.Event{Event: event, Particulars: api.Particulars{Alias: alias}}.Because(why))
}

// lose keeps what our user wants, for the next registration.
func (a *aliases) lose() {
	if a.subscription != nil {
		a.subscription.Drop()
		a.subscription = nil
	}
	a.setActive(nil, api.ReasonServerLost)
	a.settle(errors.New(api.ReasonServerLost.Words))
}

// ActingAs returns the alias to call under: the one that is typed, or else the last that was activated, if any.
func (c *Account) ActingAs(typed string) (string, error) {
	a := &c.aliases
	if typed == "" {
		return append([]string{""}, a.active...)[len(a.active)], nil
	}
	alias, err := c.ParseID(typed)
	if i := ident.Index(a.active, alias); i >= 0 {
		return a.active[i], nil
	} else if err == nil {
		err = fmt.Errorf(`%s is not active; run "mcptt alias activate" first`, alias)
	}
	return "", err
}
