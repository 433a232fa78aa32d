package conversation

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/text"
	"github.com/mcptt-go/mcptt/internal/radio/call"
	"github.com/mcptt-go/mcptt/internal/radio/loop"
	"github.com/mcptt-go/mcptt/internal/radio/neighbours"
	"github.com/mcptt-go/mcptt/internal/radio/settings"
	"github.com/mcptt-go/mcptt/internal/radio/way"
)

// This file turns our user's command for a private call into a conversation.

// Call places the private call that a command asks for, and calls started once with the call or an error. If the user must
// first be searched for nearby, Call returns that search, and started follows it. Otherwise Call returns nil.
func (s *Set) Call(cmd *api.Command, started func(*call.Call, error)) *neighbours.Search {
	if s.server.Configured() || cmd.NeedsServer() || s.asksForPursuit(cmd) && s.mayBeFoundLater(cmd.Target) {
		started(s.call(cmd))
		return nil
	}
	name := cmd.Target
	if own, err := s.ownDomainID(name); err == nil && s.board.Neighbours.Address(own).IsValid() {
		name = own
	}
	urgent := cmd.Type == api.Emergency || s.board.Alerting()
	return s.board.Neighbours.Find(name, urgent, func(user string, _ netip.Addr, err error) {
		if err != nil {
			started(nil, err)
			return
		}
		found := *cmd
		found.Target = user
		started(s.call(&found))
	})
}

// asksForPursuit reports whether a command asks for an emergency that is called until a person ends it.
func (s *Set) asksForPursuit(cmd *api.Command) bool {
	return cmd.Type == api.Emergency && !s.board.Settings.Strict && !s.denied(callctl.PrivateEmergency)
}

// mayBeFoundLater reports whether a name that is unknown now could yet turn out to be a user's, without a server.
func (s *Set) mayBeFoundLater(name string) bool {
	hasName := func(g settings.Group) bool { return strings.EqualFold(g.Name, name) }
	isGroup := slices.ContainsFunc(s.board.Settings.Groups, hasName)
	return s.with(name) != nil || s.PrivateNamed(name) != nil || s.board.Neighbours.Discovers() && !isGroup
}

// call places the private call that a command asks for, or renews the one that we have with its callee.
func (s *Set) call(cmd *api.Command) (*call.Call, error) {
	pursued := s.asksForPursuit(cmd)
	needsServer := cmd.Via == api.Server || cmd.Alias != "" || cmd.NeedsServer() && !pursued
	if needsServer && (!s.server.Configured() || !pursued && !s.server.Available()) {
		return nil, s.server.CheckAvailable()
	}
	w, leftOut, err := s.wishOf(cmd, pursued)
	if err != nil {
		return nil, err
	}
	if err := s.checkMayCall(&w, pursued); err != nil {
		return nil, err
	}
	var c *conversation
	if running := s.conversationFor(&w); running != nil {
		c = running.conversation
		err = running.callAgain(cmd, w, pursued)
	} else {
		c, err = s.place(cmd, w)
	}
	if err != nil {
		return nil, err
	}
	c.call.UsedAt = s.board.Now()
	for _, cause := range leftOut {
		s.board.Later(func() { c.call.Warn(api.NotPermitted(cause.Error() + "; the call goes on without")) })
	}
	return c.call, nil
}

// wishOf returns the wish that a command expresses. A pursued emergency goes on without a callee or an alias of ours that
// cannot be used, and leftOut has the causes. For any other call such a cause is an error.
func (s *Set) wishOf(cmd *api.Command, pursued bool) (w wish, leftOut []error, err error) {
	w = wish{via: cmp.Or(cmd.Via, api.Auto), wantsDuplex: cmd.Duplex, firstToAnswer: cmd.FirstToAnswer || len(cmd.Users) > 0}
	w.particulars.RequestedPriority = cmd.Priority
	w.prefersServer = cmd.Alias != "" || cmd.As != "" || cmd.Force || cmd.Priority != nil || w.firstToAnswer && !pursued
	switch {
	case cmd.Force:
		w.mode = way.Forced
	case cmd.Manual || cmd.Duplex || w.firstToAnswer:
		w.mode = way.Manual
	}
	w.particulars.Alias, err = s.server.ActingAs(cmd.As)
	if err != nil {
		leftOut = append(leftOut, err)
	}
	if cmd.Alias != "" {
		name, err := s.server.ParseID(cmd.Alias)
		if err != nil {
			return w, nil, err
		}
		w.aliases = []*alias{{name: name}}
	} else {
		leftOut = append(leftOut, s.addCallees(&w, append([]string{cmd.Target}, cmd.Users...), cmd.Type == api.Emergency)...)
	}
	if len(leftOut) > 0 && (!pursued || len(w.callees)+len(w.aliases) == 0) {
		return w, nil, leftOut[len(leftOut)-1]
	}
	if len(w.callees) == 1 && !cmd.FirstToAnswer && len(leftOut) == 0 && w.firstToAnswer { // one user was named twice
		w.firstToAnswer = false
	}
	return w, leftOut, nil
}

// addCallees adds to a wish the callees whom some typed names mean. It returns the cause for each name that it leaves out.
func (s *Set) addCallees(w *wish, names []string, emergency bool) (leftOut []error) {
	urgent := emergency || s.board.Alerting()
	for _, name := range names {
		c, err := s.calleeFor(name, w.mode)
		if err == nil {
			err = s.checkKeyable(c, w.via, urgent)
		}
		switch {
		case err != nil:
			leftOut = append(leftOut, err)
		case slices.ContainsFunc(w.callees, func(other *callee) bool { return strings.EqualFold(other.user, c.user) }):
		case emergency && len(w.callees) == maxCallees:
			return append(leftOut, fmt.Errorf("at most %d users can ring for one call", maxCallees))
		default:
			w.callees = append(w.callees, c)
		}
	}
	return leftOut
}

// checkKeyable returns why no call to a callee could be protected as it must be, or nil.
// Discovery may yet tell which group's key a user has who has not been heard.
func (s *Set) checkKeyable(c *callee, via api.Via, urgent bool) error {
	likeliest := api.Direct
	if s.server.Configured() && via != api.Direct || !s.board.Neighbours.Address(c.user).IsValid() {
		likeliest = api.Server
	}
	_, err := s.keyFor([]string{c.user}, likeliest, urgent, protection{})
	return err
}

// conversationFor returns the conversation that we already have with someone whom a wish is for, or nil.
func (s *Set) conversationFor(w *wish) *private {
	for _, c := range w.callees {
		if running := s.with(c.user); running != nil {
			p, _ := running.kind.(*private)
			return p
		}
	}
	if len(w.aliases) == 0 {
		return nil
	}
	for _, c := range s.all {
		p, isPrivate := c.kind.(*private)
		stillSeeks := !c.closing && (c.help != nil || !c.established())
		if isPrivate && stillSeeks && slices.Contains(p.names(), w.aliases[0].name) {
			return p
		}
	}
	return nil
}

// place makes a conversation for a wish of our user's, and starts it.
func (s *Set) place(cmd *api.Command, w wish) (*conversation, error) {
	p := s.newPrivate(w)
	p.consent = consent{open: cmd.Duplex, holder: cmd.Holder}
	urgent := cmd.Type == api.Emergency || s.board.Alerting()
	if urgent && !s.denied(callctl.PrivateEmergency) {
		p.startHelp(s.newEmergency(), asOwn)
	}
	if err := s.admit(p.conversation, cmd.Type, nil); err != nil {
		return nil, err
	}
	if p.isPursued() {
		p.retryNow()
		p.reviewSoon()
		return p.conversation, nil
	}
	if err := p.start(); err != nil {
		p.discard()
		return nil, err
	}
	if urgent && p.help == nil {
		s.board.Later(func() {
			p.call.Warn(api.NotPermitted("not permitted to make an emergency private call; calling as an ordinary one"))
		})
	}
	return p.conversation, nil
}

// callAgain takes a command for a user with whom there is a conversation already. Help is never refused for that: it is
// a new emergency there, for all who were wanted before and all who are named now.
func (p *private) callAgain(cmd *api.Command, w wish, pursued bool) error {
	if !pursued {
		if !p.isPursued() || p.carrier != nil {
			return fmt.Errorf("a call with %s is already in progress", text.Safe(p.call.Target))
		}
		p.companionOnly = false
		p.startRound()
		p.reviewSoon()
		return nil
	}
	front := p.front()
	connected := front != nil && (front.State().Phase == way.Established || front.State().Phase == way.Answering)
	if !connected {
		p.retire(func(a *attempt) bool { return a.outOfDate(&w) })
		p.consent = consent{open: cmd.Duplex, holder: cmd.Holder}
		p.wantsDuplex = cmd.Duplex
	}
	connected = connected || p.call.Ringing() // the upgrade answers a call that still rings
	if err := p.call.Upgrade(api.Emergency); err != nil {
		return err
	}
	p.companionOnly = false
	newcomers := p.widen(w, connected)
	if connected && len(newcomers) > 0 {
		w.callees = newcomers
		p.enlist(w)
	}
	p.retryNow()
	return nil
}

// outOfDate reports whether an attempt that is not connected must make way for an emergency as a wish has it.
// A call that rings here through the server is answered instead.
func (a *attempt) outOfDate(w *wish) bool {
	if a.incoming {
		return a.Via() == api.Direct
	}
	excluded := w.via != api.Auto && a.Via() != w.via
	isItsCallee := func(c *callee) bool { return a.callee != nil && c.user == a.callee.user }
	needNotRing := w.mode != way.Manual && slices.ContainsFunc(w.callees, isItsCallee)
	return excluded || a.State().RingsThere && needNotRing
}

// widen merges a later wish into the conversation's. If connected, somebody has the call: the other callees of the wish are
// then not added, but returned for a companion to call.
func (p *private) widen(w wish, connected bool) (newcomers []*callee) {
	p.via = w.via
	p.prefersServer = w.prefersServer
	p.mode = w.mode
	p.firstToAnswer = p.firstToAnswer || w.firstToAnswer
	p.particulars.Alias = w.particulars.Alias
	p.particulars.RequestedPriority = w.particulars.RequestedPriority
	p.origin = way.Origin{}
	if !connected {
		p.servedAt = loop.Never
	}
	for _, c := range w.callees {
		switch known := p.calleeNamed(c.user); {
		case connected && (known == nil || known.user != p.call.Target):
			newcomers = append(newcomers, c)
		case known == nil && len(p.callees) < maxCallees:
			p.callees = append(p.callees, c)
		case known != nil && known != p.answerer:
			known.mode = c.mode
		}
	}
	return newcomers
}
