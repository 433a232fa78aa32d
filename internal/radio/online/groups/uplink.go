// Package groups is a radio's uplink for its groups: its way through the server to their other sites. It does no I/O.
//
// It affiliates by itself at each login (TS 24.379 9.2). With a server of our make it then opens a trunk, which carries
// the groups' off-network datagrams as they are (package trunk). Package gateway decides which of those go up and come down.
//
// Without a trunk it uses the standard's procedures, for our own user alone: alerts by MESSAGE (alerts.go), and prearranged
// or chat calls (call.go). Alerts go that way whenever the trunk is down. Calls do so only with a strict radio, or a server
// of another make. For both, an exchange (package exchange) inside the radio turns one protocol into the other.
package groups

import (
	"bytes"
	"net/netip"
	"slices"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/call"
	"github.com/mcptt-go/mcptt/internal/radio/online/account"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/alerts"
	"github.com/mcptt-go/mcptt/internal/signal/body"
	"github.com/mcptt-go/mcptt/internal/signal/exchange"
	"github.com/mcptt-go/mcptt/internal/signal/trunk"
	"github.com/mcptt-go/mcptt/monp"
	"github.com/mcptt-go/mcptt/timers"
)

// This file chooses between the trunk and the standard's procedures, for each group and each packet.

// Link is the radio's side of the uplink, which is package gateway's.
type Link interface {
	// Wishes lists the groups that the radio has, and what it wants of each.
	Wishes() []trunk.GroupState
	// UplinkChanged is called whenever State may have news.
	UplinkChanged()
	// Receive takes a packet from another site, and keeps no reference to it.
	Receive(*trunk.Packet)
	// RefuseFloor revokes our user's press in a group.
	RefuseFloor(trunk.GroupKey, api.Reason)
	// Warn warns our user of something about a group.
	Warn(trunk.GroupKey, api.Reason)
}

// Uplink is one radio's groups at its server. Without a server it does nothing.
type Uplink struct {
	// Link must be set before the first event.
	Link Link

	radio   *call.Parts
	account *account.Account
	trunk   *trunk.Client

	affiliation affiliation
	// members has a record for each group to which we are affiliated, or were when the server was lost.
	members []*membership
}

// membership is our part in one group at the server. It is the exchange.Observer of the radio's own exchange.
type membership struct {
	uplink   *Uplink
	id       string
	exchange *exchange.Exchange
	site     *exchange.Site // the radio

	ownAlert ownAlert
	calls    standardCalls
	// byTrunk says that the trunk has carried the group when we last looked.
	byTrunk bool
}

// New returns an uplink that waits for the account's first login.
func New(radio *call.Parts, a *account.Account) *Uplink {
	u := &Uplink{radio: radio, account: a}
	u.affiliation.retry = radio.NewTimer(u.affiliate)
	u.affiliation.publication = a.Agent().NewPublication("presence", a.Dialog, u.affiliationFailed)
	u.trunk = trunk.NewClient(trunk.ClientConfig{
		Clock: radio.Clock, OpenPorts: a.OpenPorts, Content: agent.FromClient, Drop: radio.Drop,
		Dial:    func(done func(*agent.Dialog, netip.Addr)) { done(a.Dialog(), u.localAddress()) },
		Groups:  func() []trunk.GroupState { return u.Link.Wishes() },
		Pulsed:  u.trunkChanged,
		Receive: func(p *trunk.Packet) { u.Link.Receive(p) },
		Doubt:   u.doubtServer,
		Moved: func(machine, from, event, to string) {
			if radio.Tracing() {
				radio.Publish(api.Event{Event: api.StateChanged, Machine: machine, From: from, Reason: event, State: to})
			}
		},
	})
	return u
}

func (u *Uplink) localAddress() netip.Addr { return u.account.Uplink().Route().Flow.Local.Addr() }

// ServerAddress returns where our server is, for the radio's records of a datagram's source.
func (u *Uplink) ServerAddress() netip.Addr {
	if !u.account.Available() {
		return netip.IPv4Unspecified()
	}
	return u.account.Uplink().Route().Flow.Remote.Addr()
}

func (u *Uplink) doubtServer() {
	if u.account.Available() {
		u.account.Uplink().Check()
	}
}

// usesTrunk reports whether our groups go by a trunk, and not by the standard's calls.
func (u *Uplink) usesTrunk() bool { return u.affiliation.serverIsOurs && !u.radio.Settings.Strict }

func (u *Uplink) member(key trunk.GroupKey) *membership {
	if i := slices.IndexFunc(u.members, func(m *membership) bool { return m.exchange.Key() == key }); i >= 0 {
		return u.members[i]
	}
	return nil
}

// setGroups makes our memberships those of the groups that the server has confirmed, and that the radio has.
func (u *Uplink) setGroups(ids []string) {
	old := u.members
	u.members = nil
	for _, g := range u.radio.Settings.Groups {
		if !slices.Contains(ids, g.ID) {
			continue
		}
		i := slices.IndexFunc(old, func(m *membership) bool { return m.id == g.ID })
		if i < 0 {
			u.members = append(u.members, u.newMembership(g.ID))
			continue
		}
		u.members = append(u.members, old[i])
		old = slices.Delete(old, i, i+1)
	}
	for _, m := range old {
		m.close()
	}
	if u.usesTrunk() && len(u.members) > 0 {
		u.trunk.Start()
	} else {
		u.trunk.Stop()
	}
	u.GroupsChanged()
	for _, m := range u.members {
		m.deliverOwnAlert()
		m.review()
	}
	u.Link.UplinkChanged()
}

func (u *Uplink) newMembership(id string) *membership {
	radio := u.radio
	m := &membership{uplink: u, id: id}
	m.exchange = exchange.New(exchange.Config{
		GroupID: id, Clock: radio.Clock, Rand: radio.Rand, Observer: m, Drop: radio.Drop,
		May: func(string, exchange.Right) bool { return true }, // the server has the last word
	})
	m.site = &exchange.Site{Login: radio.Settings.User, Send: func(p *trunk.Packet) {
		// The exchange may be answering a datagram that the radio is still sending, so the radio gets this one later.
		later := *p
		later.Datagram = bytes.Clone(p.Datagram)
		radio.Later(func() { u.Link.Receive(&later) })
	}}
	m.exchange.Join(m.site)
	m.ownAlert.retry = radio.NewTimer(m.deliverOwnAlert)
	m.calls.retry = radio.NewTimer(m.review)
	return m
}

func (m *membership) close() {
	m.hangUp()
	timers.Stop(m.ownAlert.retry, m.calls.retry)
	m.exchange.Close()
}

func (m *membership) user() string { return m.uplink.radio.Settings.User }

// isStandard reports whether the group's calls go by the standard's procedures now.
func (m *membership) isStandard() bool {
	return !m.uplink.usesTrunk() && m.uplink.affiliation.isCurrent && m.uplink.member(m.exchange.Key()) == m
}

// trunkChanged follows each pulse of the server's, and the loss of the trunk.
func (u *Uplink) trunkChanged() {
	for _, m := range u.members {
		_, joined := u.trunk.Joined(m.exchange.Key())
		if joined == m.byTrunk {
			continue
		}
		m.byTrunk = joined
		m.exchange.ForgetDelegatedAlerts() // the trunk repeats those that still stand, or the server tells us again
		m.ownAlert.forget()
		m.deliverOwnAlert()
	}
	if len(u.trunk.AllJoined()) > 0 && u.account.Available() {
		u.account.Uplink().Heard()
	}
	u.Link.UplinkChanged()
}

// State returns what the server says of a group. joined is false unless the uplink works for that group now.
func (u *Uplink) State(key trunk.GroupKey) (_ trunk.GroupState, joined bool) {
	if u.IsStandard(key) { // it does not tell who else is there
		return trunk.GroupState{Group: key, Others: 1}, true
	}
	return u.trunk.Joined(key)
}

// IsStandard reports whether a group goes by the standard's procedures now.
func (u *Uplink) IsStandard(key trunk.GroupKey) bool {
	m := u.member(key)
	return m != nil && m.isStandard()
}

// IsUnknownThere reports whether the server has said that our user is not in a group, or there is no server.
func (u *Uplink) IsUnknownThere(key trunk.GroupKey) bool {
	return (u.affiliation.hasAnswer || !u.account.Configured()) && u.member(key) == nil
}

// IsOutOfReach reports whether we have a server, and have not been able to ask it which groups it has.
func (u *Uplink) IsOutOfReach() bool { return !u.affiliation.hasAnswer && u.account.HasFailed() }

// ServerRun returns the name of our server's present run, or "".
func (u *Uplink) ServerRun() string {
	if !u.account.Available() {
		return ""
	}
	return u.account.Uplink().Run()
}

// GroupsChanged passes on the link's wishes.
func (u *Uplink) GroupsChanged() {
	u.trunk.GroupsChanged()
	for _, wish := range u.Link.Wishes() {
		if m := u.member(wish.Group); m != nil {
			m.exchange.Pulsed(m.site, wish)
			m.exchange.CatchUp(m.site)
		}
	}
}

// Send sends a packet to the other sites. The radio's own exchange is given our user's alerts even while the trunk carries
// them, so that it can take over.
func (u *Uplink) Send(p *trunk.Packet) {
	u.trunk.Send(p)
	m := u.member(p.Group)
	switch {
	case m == nil:
	case isOwnAlert(p):
		m.exchange.Take(m.site, p)
		m.deliverOwnAlert()
	case m.isStandard():
		p.Datagram = bytes.Clone(p.Datagram) // the standard side may change it
		m.exchange.Take(m.site, p)
	}
}

func isOwnAlert(p *trunk.Packet) bool {
	return p.Kind == trunk.CallControl && !p.Relayed && alerts.IsReport(monp.Type(p.Datagram[0]))
}

// Request takes a request of the server's if that is about our groups, and reports whether it was.
func (u *Uplink) Request(in *agent.Incoming) bool {
	info := &in.Body.Info
	isGroupCall := info.SessionType == body.Prearranged || info.SessionType == body.Chat
	isGroupNews := info.Alert != "" || info.Emergency != "" || info.ImminentPeril != ""
	m := u.member(trunk.KeyOf(info.CallingGroup))
	switch {
	case in.Method == sip.MESSAGE && info.ServerRequest == trunk.GroupsChanged:
		in.Respond(agent.OK)
		u.affiliation.serverIsOurs = true
		u.affiliate()
	case in.Method == sip.MESSAGE && isGroupNews && info.CallingGroup != "":
		u.takeMessage(in, m)
	case in.Method == sip.INVITE && isGroupCall:
		u.takeInvitationAsAffiliation(info.CallingGroup)
		u.takeInvite(in, u.member(trunk.KeyOf(info.CallingGroup)))
	default:
		return false
	}
	return true
}

// Sessions returns how many SIP sessions stand for as long as we are affiliated, and so are no leak.
func (u *Uplink) Sessions() int {
	count := u.trunk.Sessions()
	for _, m := range u.members {
		if m.calls.current != nil {
			count++
		}
	}
	return count
}

// Close ends the trunk and the calls, before the account logs off.
func (u *Uplink) Close() {
	u.affiliation.retry.Stop()
	u.setGroups(nil)
}
