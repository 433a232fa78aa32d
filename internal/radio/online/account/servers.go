package account

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/text"
	"github.com/mcptt-go/mcptt/internal/radio/settings"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/timers"
)

// This file decides at which of the configured servers to log in, and when to try again. It also tells our user how we stand.

const (
	// The wait before a server is tried again doubles from firstRetry to longestRetry.
	firstRetry   = 250 * time.Millisecond
	longestRetry = 4 * time.Second
	// retryAfterRefusal keeps us under a server's limit on failed logins.
	retryAfterRefusal = 30 * time.Second
	// helpCheckGap is how often a long wait is looked at again, in case our user now needs help.
	helpCheckGap = time.Second

	// At a standby, the first server is probed after returnGap. That doubles up to longestReturnGap while our returns fail.
	returnGap, longestReturnGap = 5 * time.Second, 5 * time.Minute
)

// servers is the first server and its standbys.
type servers struct {
	account *Account
	cfg     *settings.Server
	all     []*server
	// current is the one at which we are logged in, or are trying to be.
	current *registration
	state   api.ServerState
	// shown is the state that our user is told. It differs while we are logged in, and only the media passes.
	shown  api.ServerState
	reason string // for our user, in a state of failure
	cause  api.ServerCause

	retry   *timers.Timer // runs until the next attempt
	triedAt time.Duration // when the last began
	// comeBack runs until the next probe of the first server, and returnAfter is its time.
	comeBack    *timers.Timer
	returnAfter time.Duration
	// logins counts our logins, so that the answer to a probe from an earlier login is ignored.
	logins int
}

// server is one of them, with when it may be tried again.
type server struct {
	*registration
	failure  string        // how it has last failed, for our user
	retryGap time.Duration // the wait after its next failure
	// dueAt is when to try it. dueForHelpAt takes its place while our user needs help, and earliestAt when our network changes.
	dueAt, dueForHelpAt, earliestAt time.Duration
}

// newServers starts to log in, once the present event is over.
func (a *Account) newServers(cfg *settings.Server) *servers {
	s := &servers{account: a, cfg: cfg, state: api.Connecting, shown: api.Connecting, returnAfter: returnGap}
	for _, address := range slices.Concat([]agent.Address{cfg.Address}, cfg.Standbys) {
		s.all = append(s.all, &server{registration: s.newRegistration(address), retryGap: firstRetry})
	}
	s.current = s.all[0].registration
	s.retry = a.loop.NewTimer(s.connectWhenDue)
	s.comeBack = a.loop.NewTimer(s.probeFirst)
	s.retry.Start(0)
	return s
}

func (s *servers) now() time.Duration { return s.account.loop.Now() }

func (s *servers) isAtStandby() bool {
	return s.current != s.all[0].registration || s.current.uplink.IsAtBackup()
}

func (s *servers) currentServer() *server {
	return s.all[slices.IndexFunc(s.all, func(one *server) bool { return one.registration == s.current })]
}

// connectWhenDue tries the server that has been due for longest, or waits until one is. Of equals it takes the first.
func (s *servers) connectWhenDue() {
	needsHelp := s.account.cfg.NeedsHelp()
	dueAt := func(one *server) time.Duration {
		if needsHelp {
			return one.dueForHelpAt
		}
		return one.dueAt
	}
	next := slices.MinFunc(s.all, func(x, y *server) int { return cmp.Compare(dueAt(x), dueAt(y)) })
	if wait := dueAt(next) - s.now(); wait > 0 {
		if slices.ContainsFunc(s.all, func(one *server) bool { return one.dueForHelpAt < one.dueAt }) {
			wait = min(wait, helpCheckGap)
		}
		s.retry.Start(wait)
		return
	}
	s.current = next.registration
	s.triedAt = s.now()
	s.current.connect()
}

// retryNow cuts short the wait for the next attempt, unless the server has asked for that wait or has refused us.
func (s *servers) retryNow() {
	if !s.retry.Running() {
		return
	}
	for _, one := range s.all {
		one.dueAt = one.earliestAt
		one.dueForHelpAt = min(one.dueForHelpAt, one.earliestAt)
	}
	s.retry.Start(0)
}

func (s *servers) loggedIn() {
	s.logins++
	for _, one := range s.all {
		one.retryGap = firstRetry
	}
	if s.isAtStandby() {
		s.comeBack.Start(s.returnAfter)
	} else {
		s.returnAfter = returnGap
	}
	s.setState(api.Registered, "")
	s.account.registered()
}

// failed follows the loss of the current server, and plans the next attempt.
func (s *servers) failed(err error, wasLoggedIn bool) {
	s.comeBack.Stop()
	if !s.current.closed {
		state, words := classify(err)
		s.setState(state, fmt.Sprintf("the server at %v %s: %v", s.current.address, words, err))
		failure, _ := errors.AsType[agent.Failure](err)
		s.cause = failure.Cause
		s.currentServer().failure = s.reason
		s.postpone(s.currentServer(), err, wasLoggedIn)
		s.retry.Start(0)
	}
	if wasLoggedIn {
		s.account.lost()
	} else if tell := s.account.cfg.Failed; tell != nil {
		tell()
	}
}

// stalled follows a failure to get any SIP through to a server whose media still comes. Nobody can call us then, so we turn to a
// standby. Without one, or in a call, we keep what still works.
func (s *servers) stalled(err error) {
	if len(s.all) > 1 && !s.account.cfg.CarriesCall() {
		s.current.uplink.Lose(agent.ErrSilent)
		return
	}
	const words = "the server at %v cannot be reached for new calls, though speech still passes: %v"
	s.show(api.Unreachable, fmt.Sprintf(words, s.current.address, err))
}

// answered takes any answer of the current server's, which ends a stall.
func (s *servers) answered() {
	if s.shown != s.state {
		s.show(s.state, "")
	}
}

// postpone sets when a server that has failed is due again. The wait is between half and all of its time, so that a crowd of
// radios does not come back at once.
func (s *servers) postpone(failed *server, err error, wasLoggedIn bool) {
	now := s.now()
	spread := func(wait time.Duration) time.Duration {
		return wait/2 + time.Duration(s.account.loop.Rand.Int64N(int64(wait/2)))
	}
	wait := spread(failed.retryGap)
	if !wasLoggedIn { // an attempt that has run into silence has done the waiting
		wait = max(wait-(now-s.triedAt), 0)
	}
	failed.retryGap = min(2*failed.retryGap, longestRetry)
	failed.earliestAt = 0
	asked, hasAsked := errors.AsType[postponement](err)
	if hasAsked {
		wait += asked.wait
	} else if isRefusal(err) {
		wait = spread(retryAfterRefusal)
	}
	failed.dueAt = now + wait
	failed.dueForHelpAt = failed.dueAt
	if hasAsked || isRefusal(err) {
		failed.earliestAt = failed.dueAt
	}
	if hasAsked && !errors.Is(err, errPassword) {
		failed.dueForHelpAt = now + min(wait, agent.LongestWaitForHelp)
	}
	if wasLoggedIn && !hasAsked && !isRefusal(err) && !errors.Is(err, agent.ErrSilent) {
		s.holdBackOthers(failed)
	}
}

// holdBackOthers gives a server one more try before the others. It has only restarted, or we have moved, and the rest of our
// team will be there too.
func (s *servers) holdBackOthers(first *server) {
	for _, one := range s.all {
		if one != first {
			one.dueAt = max(one.dueAt, first.dueAt+1)
			one.dueForHelpAt = max(one.dueForHelpAt, first.dueAt+1)
		}
	}
}

// leaveIfIdle turns to another server, if there is one and that would cut nothing off.
func (s *servers) leaveIfIdle(why error) {
	if len(s.all) > 1 && s.account.cfg.IsIdle() {
		s.current.logOff()
		s.current.uplink.Lose(why)
	}
}

var errFirstIsBack = errors.New("we return to the first server")

// probeFirst returns to the first server if that is up again, and we are idle.
func (s *servers) probeFirst() {
	first, standby := s.all[0], s.current
	if !s.account.cfg.IsIdle() || s.now() < first.earliestAt {
		s.comeBack.Start(returnGap)
		return
	}
	ping := first.parties()
	ping.To = s.cfg.Service
	login := s.logins
	s.account.agent.Probe(first.address, ping, func(isUp bool) {
		switch {
		case s.logins != login || !standby.isLoggedIn || standby.closed:
		case !isUp || !s.account.cfg.IsIdle():
			s.comeBack.Start(returnGap)
		default:
			s.returnAfter = min(2*s.returnAfter, longestReturnGap)
			s.returnTo(first)
		}
	})
}

// reportStandby keeps a fault up while we are logged in at a standby, since we cannot know where the rest of our team is.
func (s *servers) reportStandby(isThere bool) {
	var words string
	if isThere {
		words = "this radio is at a standby server, and does not reach users who are at the first"
		if s.current != s.all[0].registration && s.all[0].failure != "" {
			words += "; " + s.all[0].failure
		}
	}
	s.account.loop.Report(api.ServerStandby, words)
}

// returnTo leaves the current server for another. That is no failure, so our user is shown no fault.
func (s *servers) returnTo(first *server) {
	standby := s.current
	standby.logOff()
	s.setState(api.Connecting, "")
	s.account.lost()
	s.current = first.registration
	s.triedAt = s.now()
	standby.uplink.Lose(errFirstIsBack)
	first.uplink.ForgetFailures()
	first.connect()
}

// classify returns the state that a failure leaves us in, and what to say of the server.
func classify(err error) (state api.ServerState, words string) {
	switch {
	case isRefusal(err):
		return api.Refused, "refuses us"
	case errors.Is(err, agent.ErrCertificate):
		return api.BadCertificate, "cannot be used"
	}
	return api.Unreachable, "cannot be reached"
}

// faults has the fault that is reported in each state of failure.
var faults = []struct {
	state api.ServerState
	fault api.Fault
}{
	{api.Unreachable, api.ServerUnreachable},
	{api.Refused, api.ServerRefused},
	{api.BadCertificate, api.ServerCertificate},
}

func (s *servers) setState(state api.ServerState, reason string) {
	s.state = state
	s.show(state, reason)
	s.reportStandby(state == api.Registered && s.isAtStandby())
}

// show tells our user of a state, by a fault and, if the state is new, an event.
func (s *servers) show(state api.ServerState, reason string) {
	l := s.account.loop
	changed := state != s.shown
	s.shown = state
	s.cause = ""
	s.reason = text.Safe(reason)
	for _, f := range faults {
		if f.state == state {
			l.Report(f.fault, reason)
		} else {
			l.Report(f.fault, "")
		}
	}
	if changed {
		l.Publish(api.Event{Event: api.ServerChanged, State: string(state), Reason: reason})
	}
}

// close logs off, and tries no more.
func (s *servers) close() {
	timers.Stop(s.retry, s.comeBack)
	s.current.logOff()
	for _, one := range s.all {
		one.closed = true
	}
	s.reportStandby(false)
	for _, f := range faults {
		s.account.loop.Report(f.fault, "")
	}
}
