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
	"github.com/mcptt-go/mcptt/timers"
)

const (
	registrationLasts = 10 * time.Minute
	// The wait between attempts doubles from the first to the longest. After a refusal it stays under a server's limit on failed logins.
	firstRetry, longestRetry = 250 * time.Millisecond, 4 * time.Second
	retryAfterRefusal        = 30 * time.Second
)

// registration is that at one configured server.
type registration struct {
	account *Account
	cfg     *settings.Server
	uplink  *agent.Uplink
	state   api.ServerState
	reason  string

	dialog       *agent.Dialog
	expires      time.Duration // that we ask for
	serviceRoute []string
	entityTag    string
	gap          time.Duration
	closed       bool

	retry, renewal, republication *timers.Timer
}

// refusal is a server's no, as against its silence.
type refusal struct{ error }

var (
	errClosed    = errors.New("it is no longer configured")
	errForgotten = errors.New("it no longer knows us")
)

func (c *Account) newRegistration(cfg *settings.Server) *registration {
	a := &registration{account: c, cfg: cfg, state: api.Connecting, expires: registrationLasts, gap: firstRetry}
	ping := a.parties()
	ping.To = cfg.Service
	a.uplink = c.agent.NewUplink(agent.UplinkConfig{
		Address: cfg.Address, Login: &agent.Login{Name: agent.Unescape(ping.ContactUser), Password: cfg.Password}, Parties: ping, Pinged: a.check, Lost: a.fail,
	})
	a.retry, a.renewal, a.republication = c.radio.NewTimer(a.connect), c.radio.NewTimer(a.register), c.radio.NewTimer(a.authorise)
	a.retry.Start(0)
	return a
}

func (a *registration) parties() agent.Parties {
	p := a.account.Contact()
	p.To, p.ContactParameters = p.From, fmt.Sprintf(`;+sip.instance="<%s>"`, a.account.saved.ClientID)
	return p
}

func (a *registration) hasten() {
	if a.retry.Running() && a.state != api.Refused {
		a.retry.Start(0)
	}
}

func (a *registration) connect() {
	a.uplink.Reach(func(route agent.Route, err error) {
		switch {
		case a.closed:
			a.uplink.Lose(errClosed)
		case err != nil:
			a.fail(err)
		default:
			parties := a.parties()
			parties.Target = &sip.Uri{Scheme: "sip", Host: agent.URI(ident.Domain(parties.From))}
			a.dialog, a.entityTag = a.account.agent.NewDialog(route, parties), ""
			a.register()
		}
	})
}

// expect returns what takes the response to a request of the present registration, and gives up on that unless it is a success or is dealt with.
func (a *registration) expect(take func(*agent.Response) (dealtWith bool)) func(*agent.Response) {
	dialog := a.dialog
	return func(r *agent.Response) {
		if a.dialog == dialog && !a.closed && !take(r) {
			a.uplink.Lose(a.explain(r))
		}
	}
}

func (a *registration) explain(r *agent.Response) error {
	switch {
	case r.Unreachable():
		return agent.ErrSilent
	case r.Is(agent.UserUnknown):
		return errForgotten
	case r.Status == 401 || r.Status == 407 || r.Status == 403 && (r.Warning.Code == 0 || r.Is(agent.NotAuthorised)):
		return refusal{fmt.Errorf("the password or the token is wrong, or %s has no account there", a.account.radio.Settings.User)}
	}
	return refusal{errors.New(r.Describe())}
}

func (a *registration) registerFor(expires time.Duration) agent.Content {
	return agent.Content{}.With("Contact", a.dialog.Contact()).With("Expires", agent.Seconds(expires)).With("Supported", "path")
}

func (a *registration) register() {
	a.dialog.Send(sip.REGISTER, a.registerFor(a.expires), a.expect(func(r *agent.Response) bool {
		if least, _ := r.Seconds("Min-Expires"); r.Status == 423 && least > a.expires {
			a.expires = least
			a.register()
			return true
		} else if !r.OK() {
			return false
		}
		if a.renewal.Start(renewalOf(a.granted(r))); r.Lists("Allow", "OPTIONS") {
			a.uplink.Answers()
		}
		if a.serviceRoute = r.Headers("Service-Route"); a.state != api.Registered {
			a.authorise()
		}
		return true
	}))
}

// granted prefers our own Contact to any others that the registrar lists.
func (a *registration) granted(r *agent.Response) time.Duration {
	var ours *sip.ContactHeader
	for _, contact := range r.Contacts() {
		if ours == nil || strings.Contains(a.dialog.Contact(), "@"+contact.Address.HostPort()+";") {
			ours = contact
		}
	}
	granted, _ := r.Expires(ours)
	return cmp.Or(granted, a.expires)
}

// renewalOf is as TS 24.229 5.1.1.4.1 has it.
func renewalOf(lasts time.Duration) time.Duration {
	return max(lasts/2, lasts-600*time.Second, time.Second)
}

func (a *registration) publication(expires string, parts body.Parts) agent.Content {
	content := agent.FromClient(parts).With("Event", "poc-settings").With("Expires", expires)
	if a.entityTag != "" {
		content = content.With("SIP-If-Match", a.entityTag)
	}
	return content
}

// authorise gives our own ID for the token if none is configured. The password must never be in a body.
func (a *registration) authorise() {
	c := a.account
	cfg, id := c.radio.Settings, c.saved.ClientID
	parts := body.Parts{Info: body.Info{AccessToken: cmp.Or(a.cfg.Token, cfg.User), ClientID: id}, Settings: &body.Settings{ClientID: id, ManualAnswer: cfg.ManualAnswer}}
	c.Dialog().Send(sip.PUBLISH, a.publication(agent.Forever, parts), a.expect(func(r *agent.Response) bool {
		if r.Status == 412 && a.entityTag != "" {
			a.entityTag = ""
			a.authorise()
			return true
		} else if !r.OK() {
			return false
		}
		if lasts, given := r.Seconds("Expires"); given && lasts > 0 {
			a.republication.Start(renewalOf(lasts))
		}
		if a.entityTag, a.gap = r.Header("SIP-ETag"), firstRetry; a.state != api.Registered {
			a.set(api.Registered, "")
			c.registered()
		}
		return true
	}))
}

// check sees a response that may show that the server has lost our registration.
func (a *registration) check(r *agent.Response) {
	if a.state == api.Registered && (r.Is(agent.UserUnknown) || r.Warning == agent.SignedInElsewhere.Warning) {
		a.uplink.Lose(a.explain(r))
	}
}

func (a *registration) fail(err error) {
	timers.Stop(a.renewal, a.republication)
	a.dialog = nil
	state, words, wait := api.Unreachable, "cannot be reached", a.gap
	if _, refused := errors.AsType[refusal](err); refused {
		state, words, wait = api.Refused, "refuses us", retryAfterRefusal
	} else if errors.Is(err, agent.ErrCertificate) {
		state, words = api.BadCertificate, "cannot be used"
	}
	was := a.state
	if !a.closed {
		a.set(state, fmt.Sprintf("the server at %v %s: %v", a.cfg.Address, words, err))
		a.gap = min(2*a.gap, longestRetry)
		a.retry.Start(wait/2 + time.Duration(a.account.radio.Rand.Int64N(int64(wait/2)))) // so that a crowd does not come back at once
	}
	if was == api.Registered {
		a.account.lost()
	}
}

var faults = []struct {
	state api.ServerState
	fault api.Fault
}{{api.Unreachable, api.ServerUnreachable}, {api.Refused, api.ServerRefused}, {api.BadCertificate, api.ServerCertificate}}

func (a *registration) set(state api.ServerState, reason string) {
	b, changed := a.account.radio, state != a.state
	a.state, a.reason = state, text.Safe(reason)
	for _, f := range faults {
		if f.state == state {
			b.Report(f.fault, reason)
		} else {
			b.Report(f.fault, "")
		}
	}
	if changed {
		b.Publish(api.Event{Event: api.ServerChanged, State: string(state), Reason: reason})
	}
}

// close logs off (7.2.1A), and waits for no answer.
func (a *registration) close() {
	a.closed = true
	timers.Stop(a.retry, a.renewal, a.republication)
	if ignore := func(*agent.Response) {}; a.state == api.Registered {
		a.account.Dialog().Send(sip.PUBLISH, a.publication("0", body.Parts{}), ignore)
		a.dialog.Send(sip.REGISTER, a.registerFor(0), ignore)
	}
	for _, f := range faults {
		a.account.radio.Report(f.fault, "")
	}
}
