package groups

import (
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/radio/settings"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/body"
	"github.com/mcptt-go/mcptt/timers"
)

// This file affiliates our user to the radio's groups at each login (TS 24.379 9.2.1). The PUBLISH lists all the groups
// that the radio has, and the server's NOTIFY those of them that it has our user in.

// A lost affiliation is asked for again after retryGap, and a refused one after refusedGap.
const retryGap, refusedGap = 2 * time.Second, 5 * time.Minute

// affiliation is our standing with the server.
type affiliation struct {
	// serverIsOurs says that the server has announced groups in the way of our make, and so takes trunks.
	serverIsOurs bool
	// hasAnswer says that a server has told us at some time which groups it has. isCurrent says that it has since the login.
	hasAnswer, isCurrent bool

	publication  *agent.Publication
	subscription *agent.Subscription
	confirmed    []string // from the latest NOTIFY
	retry        *timers.Timer
}

// Registered is called after each login. A server of an earlier release would take an affiliation for a change of aliases,
// so one that has not announced groups is asked only if it proves to be of another make.
func (u *Uplink) Registered() {
	a := &u.affiliation
	a.serverIsOurs = u.account.ServerHasGroups()
	if a.serverIsOurs {
		u.affiliate()
		return
	}
	a.hasAnswer = true
	u.setGroups(nil)
	// A group of the default domain is one that its users have only named among themselves.
	if slices.ContainsFunc(u.radio.Settings.Groups, func(g settings.Group) bool { return !ident.HasDefaultDomain(g.ID) }) {
		u.account.WhenForeign(u.affiliate)
	}
}

// Lost is called when the login has been lost. The memberships stay, with our user's alerts, for the next login.
func (u *Uplink) Lost() {
	a := &u.affiliation
	a.isCurrent = false
	a.retry.Stop()
	a.publication.Drop()
	if a.subscription != nil {
		a.subscription.Drop()
		a.subscription = nil
	}
	u.trunk.Stop()
	for _, m := range u.members {
		m.hangUp()
		m.calls.forgetServer()
		m.exchange.ForgetDelegatedAlerts()
		m.ownAlert.forget()
	}
	u.Link.UplinkChanged()
}

// Reload follows a change of the radio's groups or server.
func (u *Uplink) Reload() {
	switch {
	case !u.account.Configured():
		u.affiliation.hasAnswer = false
		u.setGroups(nil)
	case u.affiliation.subscription != nil:
		u.setGroups(u.affiliation.confirmed)
		u.affiliate()
	}
}

// affiliate subscribes to our groups, unless we have, and publishes those that we want.
func (u *Uplink) affiliate() {
	a := &u.affiliation
	if !u.account.Available() {
		return
	}
	user, clientID := u.radio.Settings.User, u.account.ClientID()
	if a.subscription == nil {
		content := agent.FromClient(body.Parts{Info: body.Info{RequestURI: user}}).With("Accept", body.TypePresence)
		a.subscription = u.account.Dialog().Subscribe("presence", content, u.notified, func(refusal *agent.Response) {
			a.subscription = nil
			u.affiliationFailed(refusal)
		})
	}
	wish := &body.Affiliation{User: user, ClientID: clientID, Request: u.account.Agent().Token()}
	for _, g := range u.radio.Settings.Groups {
		wish.Groups = append(wish.Groups, g.ID)
	}
	parts := body.Parts{Info: body.Info{RequestURI: user, ClientID: clientID}, Affiliation: wish}
	a.publication.Publish(agent.FromClient(parts), func(r *agent.Response) {
		if !r.OK() {
			u.affiliationFailed(r)
		}
	})
}

// affiliationFailed plans the next attempt. refusal is nil if the subscription has ended without one.
func (u *Uplink) affiliationFailed(refusal *agent.Response) {
	if !u.account.Available() {
		return
	}
	switch retry := u.affiliation.retry; {
	case refusal == nil:
		retry.Start(retryGap)
	case refusal.Unreachable():
		retry.Start(refusal.WaitForHelp(retryGap)) // a call for help may come at any time, and needs the affiliation
	default:
		retry.Start(refusedGap)
		u.account.NoteResponse(refusal)
	}
}

// takeInvitationAsAffiliation is for an INVITE that comes before the NOTIFY. A server invites only those who are affiliated.
func (u *Uplink) takeInvitationAsAffiliation(groupID string) {
	if a := &u.affiliation; !a.isCurrent && u.account.Available() {
		a.hasAnswer = true
		a.isCurrent = true
		if !slices.Contains(a.confirmed, groupID) {
			a.confirmed = append(a.confirmed, groupID)
		}
		u.setGroups(a.confirmed)
	}
}

// notified takes the server's word on our groups.
func (u *Uplink) notified(notify *agent.Received) {
	a := &u.affiliation
	a.hasAnswer = true
	a.isCurrent = true
	a.confirmed = nil
	if state := notify.Body.Affiliation; state != nil {
		a.confirmed = state.Groups
	}
	u.setGroups(a.confirmed)
}
