package account

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/base/text"
	"github.com/mcptt-go/mcptt/internal/radio/settings"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/body"
	"github.com/mcptt-go/mcptt/internal/signal/trunk"
	"github.com/mcptt-go/mcptt/timers"
)

// This file logs in by three steps: connect, register (a REGISTER) and authorise (a PUBLISH). The last two are renewed
// before they expire. Any failure drops the uplink, which calls fail, and after a wait it all begins again.

const (
	// registrationLasts is the expiry that we ask for.
	registrationLasts = 10 * time.Minute
	// The wait between attempts doubles from firstRetry to longestRetry.
	firstRetry   = 250 * time.Millisecond
	longestRetry = 4 * time.Second
	// retryAfterRefusal keeps us under a server's limit on failed logins.
	retryAfterRefusal = 30 * time.Second
)

// registration is our login at one configured server.
type registration struct {
	account *Account
	cfg     *settings.Server
	uplink  *agent.Uplink
	state   api.ServerState
	reason  string // for our user, in a state of failure
	closed  bool   // we have logged off, and do not try again

	dialog       *agent.Dialog // carries the REGISTERs on the present connection; nil without one
	expires      time.Duration // the expiry that we ask for
	serviceRoute []string      // from the registrar (RFC 3608)
	entityTag    string        // names our PUBLISH at the server (RFC 3903)
	retryGap     time.Duration // the wait after the next failure

	hasGroups   bool   // the server has our user in some group
	whenForeign func() // is called once, if a ping shows a server of another make

	retry         *timers.Timer // runs until the next connect
	renewal       *timers.Timer // runs until the next register
	republication *timers.Timer // runs until the next authorise
}

// refusal is an error that the server has answered with, as against its silence.
type refusal struct{ error }

func isRefusal(err error) bool {
	_, refused := errors.AsType[refusal](err)
	return refused
}

var (
	errClosed    = errors.New("it is no longer configured")
	errForgotten = errors.New("it no longer knows us")
)

// newRegistration starts to log in, once the present event is over.
func (a *Account) newRegistration(cfg *settings.Server) *registration {
	reg := &registration{account: a, cfg: cfg, state: api.Connecting, expires: registrationLasts, retryGap: firstRetry}
	ping := reg.parties()
	ping.To = cfg.Service
	reg.uplink = a.agent.NewUplink(agent.UplinkConfig{
		Address: cfg.Address,
		Login:   &agent.Login{Name: agent.Unescape(ping.ContactUser), Password: cfg.Password},
		Parties: ping,
		Pinged:  reg.pinged,
		Lost:    reg.fail,
	})
	reg.retry = a.loop.NewTimer(reg.connect)
	reg.renewal = a.loop.NewTimer(reg.register)
	reg.republication = a.loop.NewTimer(reg.authorise)
	reg.retry.Start(0)
	return reg
}

// parties returns the two ends of a REGISTER, which are both our user. The Contact names this radio (RFC 5626 4.1).
func (reg *registration) parties() agent.Parties {
	p := reg.account.Contact()
	p.To = p.From
	p.ContactParameters = fmt.Sprintf(`;+sip.instance="<%s>"`, reg.account.saved.ClientID)
	return p
}

// retryNow cuts short the wait for the next attempt, unless the server has refused us.
func (reg *registration) retryNow() {
	if reg.retry.Running() && reg.state != api.Refused {
		reg.retry.Start(0)
	}
}

// connect opens the uplink, and registers once it is open.
func (reg *registration) connect() {
	reg.uplink.Reach(func(route agent.Route, err error) {
		switch {
		case reg.closed:
			reg.uplink.Lose(errClosed)
		case err != nil:
			reg.fail(err)
		default:
			parties := reg.parties()
			parties.Target = &sip.Uri{Scheme: "sip", Host: agent.URI(ident.Domain(parties.From))}
			reg.dialog = reg.account.agent.NewDialog(route, parties)
			reg.entityTag = ""
			reg.register()
		}
	})
}

// whileCurrent wraps the handler of a response, so that it is not called once the login has failed or been closed.
func (reg *registration) whileCurrent(handle func(*agent.Response)) func(*agent.Response) {
	dialog := reg.dialog
	return func(r *agent.Response) {
		if reg.dialog == dialog && !reg.closed {
			handle(r)
		}
	}
}

// explain turns a response that is not a success into an error for our user.
func (reg *registration) explain(r *agent.Response) error {
	switch {
	case r.Unreachable():
		return agent.ErrSilent
	case r.Is(agent.UserUnknown):
		return errForgotten
	case r.Status == 401 || r.Status == 407 || r.Status == 403 && (r.Warning.Code == 0 || r.Is(agent.NotAuthorised)):
		return refusal{fmt.Errorf("the password or the token is wrong, or %s has no account there", reg.account.settings.User)}
	}
	return refusal{errors.New(r.Describe())}
}

func (reg *registration) registerContent(expires time.Duration) agent.Content {
	return agent.Content{}.With("Contact", reg.dialog.Contact()).With("Expires", agent.Seconds(expires)).With("Supported", "path")
}

func (reg *registration) register() {
	reg.dialog.Send(sip.REGISTER, reg.registerContent(reg.expires), reg.whileCurrent(reg.registerAnswered))
}

// registerAnswered takes the response to a REGISTER. A success plans the renewal, and goes on to authorise if that is still
// needed.
func (reg *registration) registerAnswered(r *agent.Response) {
	if least, _ := r.Seconds("Min-Expires"); r.Status == 423 && least > reg.expires { // Interval Too Brief
		reg.expires = least
		reg.register()
		return
	}
	if !r.OK() {
		reg.uplink.Lose(reg.explain(r))
		return
	}
	reg.renewal.Start(renewalDelay(reg.granted(r)))
	if r.Lists("Allow", "OPTIONS") {
		reg.uplink.Answers()
	}
	reg.serviceRoute = r.Headers("Service-Route")
	if reg.state != api.Registered {
		reg.authorise()
	}
}

// granted returns how long a registration lasts. It prefers our own Contact to any others that the registrar lists.
func (reg *registration) granted(r *agent.Response) time.Duration {
	var ours *sip.ContactHeader
	for _, contact := range r.Contacts() {
		if ours == nil || strings.Contains(reg.dialog.Contact(), "@"+contact.Address.HostPort()+";") {
			ours = contact
		}
	}
	granted, _ := r.Expires(ours)
	return cmp.Or(granted, reg.expires)
}

// renewalDelay returns when to renew something that lasts for a time (TS 24.229 5.1.1.4.1).
func renewalDelay(lasts time.Duration) time.Duration {
	return max(lasts/2, lasts-600*time.Second, time.Second)
}

// publication returns a PUBLISH of our settings, which replaces our earlier PUBLISH if there is one.
func (reg *registration) publication(expires string, parts body.Parts) agent.Content {
	content := agent.FromClient(parts).With("Event", "poc-settings").With("Expires", expires)
	if reg.entityTag != "" {
		content = content.With("SIP-If-Match", reg.entityTag)
	}
	return content
}

// authorise asks for the MCPTT service, and tells the server our settings. Without a configured token it gives our
// user's ID instead, since the password must never be in a body.
func (reg *registration) authorise() {
	a := reg.account
	parts := body.Parts{
		Info:     body.Info{AccessToken: cmp.Or(reg.cfg.Token, a.settings.User), ClientID: a.saved.ClientID},
		Settings: &body.Settings{ClientID: a.saved.ClientID, ManualAnswer: a.settings.ManualAnswer},
	}
	content := reg.publication(agent.Forever, parts)
	if !a.settings.Strict {
		content = content.With("Supported", trunk.OptionTag)
	}
	a.Dialog().Send(sip.PUBLISH, content, reg.whileCurrent(reg.authoriseAnswered))
}

// authoriseAnswered takes the response to the PUBLISH that authorises us. A success makes the account available.
func (reg *registration) authoriseAnswered(r *agent.Response) {
	if r.Status == 412 && reg.entityTag != "" { // the server no longer has our earlier PUBLISH
		reg.entityTag = ""
		reg.authorise()
		return
	}
	if !r.OK() {
		reg.uplink.Lose(reg.explain(r))
		return
	}
	if lasts, given := r.Seconds("Expires"); given && lasts > 0 {
		reg.republication.Start(renewalDelay(lasts))
	}
	reg.entityTag = r.Header("SIP-ETag")
	reg.hasGroups = r.Lists("Supported", trunk.GroupsTag)
	reg.retryGap = firstRetry
	if reg.state != api.Registered {
		reg.setState(api.Registered, "")
		reg.account.registered()
	}
}

// pinged takes the answer to a ping.
func (reg *registration) pinged(r *agent.Response) {
	reg.check(r)
	tell := reg.whenForeign
	reg.whenForeign = nil
	if tell != nil && reg.state == api.Registered && !reg.uplink.Ours() {
		tell()
	}
}

// check starts the login afresh if a response shows that the server has lost our registration.
func (reg *registration) check(r *agent.Response) {
	if reg.state == api.Registered && (r.Is(agent.UserUnknown) || r.Warning == agent.SignedInElsewhere.Warning) {
		reg.uplink.Lose(reg.explain(r))
	}
}

// fail follows the loss of the uplink, whatever its cause, and plans the next attempt.
func (reg *registration) fail(err error) {
	timers.Stop(reg.renewal, reg.republication)
	reg.dialog = nil
	wasRegistered := reg.state == api.Registered
	if !reg.closed {
		state, words := classify(err)
		reg.setState(state, fmt.Sprintf("the server at %v %s: %v", reg.cfg.Address, words, err))
		reg.retryLater()
	}
	if wasRegistered {
		reg.account.lost()
	} else if tell := reg.account.cfg.Failed; tell != nil {
		tell()
	}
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

// retryLater waits for between half and all of the due time, so that a crowd of radios does not come back at once.
func (reg *registration) retryLater() {
	wait := reg.retryGap
	if reg.state == api.Refused {
		wait = retryAfterRefusal
	}
	reg.retryGap = min(2*reg.retryGap, longestRetry)
	jitter := time.Duration(reg.account.loop.Rand.Int64N(int64(wait / 2)))
	reg.retry.Start(wait/2 + jitter)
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

// setState tells our user of the state, by a fault and, if the state is new, an event.
func (reg *registration) setState(state api.ServerState, reason string) {
	l := reg.account.loop
	changed := state != reg.state
	reg.state = state
	reg.reason = text.Safe(reason)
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

// close logs off (TS 24.379 7.2.1A), and waits for no answer.
func (reg *registration) close() {
	reg.closed = true
	timers.Stop(reg.retry, reg.renewal, reg.republication)
	if reg.state == api.Registered {
		ignore := func(*agent.Response) {}
		reg.account.Dialog().Send(sip.PUBLISH, reg.publication("0", body.Parts{}), ignore)
		reg.dialog.Send(sip.REGISTER, reg.registerContent(0), ignore)
	}
	for _, f := range faults {
		reg.account.loop.Report(f.fault, "")
	}
}
