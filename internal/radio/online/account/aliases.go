package account

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/body"
	"github.com/mcptt-go/mcptt/timers"
)

// This file activates and deactivates our user's functional aliases at the server, and restores them after each registration.

// aliases is our user's functional aliases (TS 24.379 9A.2.1). Each PUBLISH of ours lists all that are wanted,
// and only the server's NOTIFY makes an alias active.
type aliases struct {
	account      *Account
	active       []string
	subscription *agent.Subscription // nil until the first PUBLISH of a registration
	publication  *agent.Publication
	retry        *timers.Timer // runs until the saved aliases are restored again
	pending      pendingAliases
	timeout      *timers.Timer // runs while a PUBLISH is pending
}

// pendingAliases is a PUBLISH that no NOTIFY has confirmed yet. The zero value is none.
type pendingAliases struct {
	wanted  []string
	request string // a token that tells this PUBLISH from earlier ones
	done    func(error)
}

// ChangeAlias activates or deactivates an alias. Unless it returns an error, it replies once the server has
// confirmed the change, or has failed to.
func (a *Account) ChangeAlias(typed string, activate bool, reply api.Reply) error {
	alias, err := a.ParseID(typed)
	if err != nil {
		return err
	}
	if err := a.CheckAvailable(); err != nil {
		return err
	}
	wanted := slices.DeleteFunc(slices.Clone(a.saved.Aliases), func(other string) bool { return strings.EqualFold(other, alias) })
	switch {
	case a.aliases.pending.done != nil:
		return errors.New("another change of the aliases is on its way")
	case activate:
		wanted = append(wanted, alias)
	case len(wanted) == len(a.saved.Aliases):
		return fmt.Errorf("%s is not active", alias)
	}
	a.aliases.publish(wanted, func(err error) {
		if err != nil {
			reply(nil, err)
		} else {
			reply(&api.Result{Outcome: api.Done, Target: alias, Via: api.Server}, nil)
		}
	})
	return nil
}

// restore activates the saved aliases after a registration. It keeps trying until the server answers,
// and gives them all up if the server refuses.
func (al *aliases) restore() {
	a := al.account
	wanted := a.saved.Aliases
	if len(wanted) == 0 || al.pending.done != nil || !a.Available() {
		return
	}
	al.publish(wanted, func(err error) {
		switch {
		case isRefusal(err):
			for _, alias := range wanted {
				al.announce(api.AliasDeactivated, alias, api.NotPermitted(err.Error()))
			}
			a.saved.Aliases = nil
			a.cfg.Changed()
		case err != nil && a.Available():
			al.restoreLater(err)
		}
	})
}

// restoreLater has the saved aliases restored after a pause, which is longer if the server has asked for that.
func (al *aliases) restoreLater(err error) {
	const leastPause = time.Second
	asked, _ := errors.AsType[postponement](err)
	al.retry.Start(max(asked.wait, leastPause))
}

// subscribe asks the server to notify us of the active aliases.
func (al *aliases) subscribe() {
	a := al.account
	info := body.Info{RequestURI: a.settings.User, RequestType: body.AliasStatus}
	content := agent.FromClient(body.Parts{Info: info}).With("Accept", body.TypePresence)
	ended := func(refusal *agent.Response) {
		al.subscription = nil
		if refusal == nil { // the server has ended it for now
			al.restoreLater(nil)
		}
	}
	al.subscription = a.Dialog().Subscribe("presence", content, al.notified, ended)
}

// publish asks for exactly the wanted aliases to be active, and gives done the outcome.
func (al *aliases) publish(wanted []string, done func(error)) {
	if al.subscription == nil {
		al.subscribe()
	}
	a := al.account
	request := a.agent.Token()
	al.pending = pendingAliases{wanted: wanted, request: request, done: done}
	al.timeout.Start(2 * agent.Patience)

	user, clientID := a.settings.User, a.saved.ClientID
	parts := body.Parts{
		Info:    body.Info{RequestURI: user, ClientID: clientID},
		Aliases: &body.Aliases{User: user, ClientID: clientID, IDs: wanted, Request: request},
	}
	answered := func(r *agent.Response) { al.publishAnswered(request, r) }
	if len(wanted) == 0 {
		al.publication.Withdraw(agent.FromClient(parts), answered)
	} else {
		al.publication.Publish(agent.FromClient(parts), answered)
	}
}

// publishAnswered takes the response to a PUBLISH. A success settles nothing, since the NOTIFY is still to come.
func (al *aliases) publishAnswered(request string, r *agent.Response) {
	switch {
	case r.OK() || al.pending.request != request:
	case r.Unreachable() || r.Is(agent.UserUnknown):
		al.account.NoteResponse(r)
		if al.pending.request == request { // a lost registration has settled it otherwise
			al.settle(postponement{errors.New("the server does not answer"), r.RetryAfter()})
		}
	default:
		al.settle(refusal{errors.New(r.Describe())})
	}
}

// notified takes a NOTIFY. What the server says is active becomes what is saved, unless we are asking for something else.
func (al *aliases) notified(m *agent.Received) {
	state, a := m.Body.Aliases, al.account
	if state == nil {
		return
	}
	al.setActive(state.IDs, api.Reason{})
	missing := slices.ContainsFunc(al.pending.wanted, func(alias string) bool { return ident.Index(state.IDs, alias) < 0 })
	if al.pending.done != nil && (missing || len(state.IDs) != len(al.pending.wanted)) {
		return // the NOTIFY is from before the pending PUBLISH
	}
	a.saved.Aliases = slices.Clone(state.IDs)
	a.cfg.Changed()
	al.settle(nil)
}

// settle ends the pending PUBLISH, if there is one, with an outcome.
func (al *aliases) settle(err error) {
	done := al.pending.done
	al.pending = pendingAliases{}
	al.timeout.Stop()
	if done != nil {
		done(err)
	}
}

// setActive replaces the active aliases, and tells our user of each difference.
func (al *aliases) setActive(now []string, why api.Reason) {
	for _, alias := range al.active {
		if ident.Index(now, alias) < 0 {
			al.announce(api.AliasDeactivated, alias, why)
		}
	}
	for _, alias := range now {
		if ident.Index(al.active, alias) < 0 {
			al.announce(api.AliasActivated, alias, why)
		}
	}
	al.active = now
}

func (al *aliases) announce(event api.EventName, alias string, why api.Reason) {
	al.account.loop.Publish(api.Event{Event: event, Particulars: api.Particulars{Alias: alias}}.Because(why))
}

// lose deactivates all aliases when the registration has been lost. The saved aliases stay, for the next registration to
// restore.
func (al *aliases) lose() {
	al.publication.Drop()
	al.retry.Stop()
	if al.subscription != nil {
		al.subscription.Drop()
		al.subscription = nil
	}
	al.setActive(nil, api.ReasonServerLost)
	al.settle(errors.New(api.ReasonServerLost.Words))
}

// ActingAs returns the alias to call under. That is the typed alias, which must be active.
// If none is typed, it is the last that was activated, or "".
func (a *Account) ActingAs(typed string) (string, error) {
	active := a.aliases.active
	switch {
	case typed == "" && len(active) == 0:
		return "", nil
	case typed == "":
		return active[len(active)-1], nil
	}
	alias, err := a.ParseID(typed)
	if err != nil {
		return "", err
	}
	i := ident.Index(active, alias)
	if i < 0 {
		return "", fmt.Errorf(`%s is not active; run "mcptt alias activate" first`, alias)
	}
	return active[i], nil
}
