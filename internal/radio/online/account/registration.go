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
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/body"
	"github.com/mcptt-go/mcptt/internal/signal/lane"
	"github.com/mcptt-go/mcptt/internal/signal/trunk"
	"github.com/mcptt-go/mcptt/timers"
)

// This file logs in at one server by three steps: connect, register (a REGISTER) and authorise (a PUBLISH). The last two are
// renewed before they expire. Any failure drops the uplink, and servers.go then decides where and when it all begins again.

// registrationLasts is the expiry that we ask for.
const registrationLasts = 10 * time.Minute

// registration is our login at one server, or our attempts at it.
type registration struct {
	servers *servers
	account *Account
	address agent.Address
	uplink  *agent.Uplink
	closed  bool // we have logged off, and do not try again

	// dialog carries the REGISTERs. It is nil before the first.
	dialog *agent.Dialog
	// attempt counts the failures, so that a response from before the last is ignored.
	attempt      int
	isLoggedIn   bool
	wasOurs      bool          // the server has at some time shown to be of our make
	expires      time.Duration // the expiry that we ask for
	omitsRegID   bool          // a proxy has refused RFC 5626
	lapsesAt     time.Duration // when the server will forget us
	serviceRoute []string      // from the registrar (RFC 3608)
	renewal      *timers.Timer // runs until the next REGISTER
	settings     *agent.Publication

	// lanes is nil unless the server has given us a ticket.
	lanes *lane.Client
	// isResuming says that a REGISTER is under way which tells the server our new address.
	isResuming bool

	hasGroups   bool   // the server has our user in some group
	whenForeign func() // is called once, if a ping shows a server of another make
}

// refusal is an error that the server has answered with, as against its silence.
type refusal struct{ error }

func isRefusal(err error) bool {
	_, refused := errors.AsType[refusal](err)
	return refused
}

// postponement is a failure after which the server has asked us to wait.
type postponement struct {
	error
	wait time.Duration
}

func (p postponement) Unwrap() error { return p.error }

var (
	errClosed    = errors.New("it is no longer configured")
	errForgotten = errors.New("it no longer knows us")
	errMoved     = errors.New("our address has changed")
	errBusy      = agent.Failure{Cause: api.CauseOutOfService, Err: errors.New("it is out of service")}
	errPassword  = errors.New("the password or the token is wrong")
)

func (s *servers) newRegistration(address agent.Address) *registration {
	a := s.account
	reg := &registration{servers: s, account: a, address: address, expires: registrationLasts}
	ping := reg.parties()
	ping.To = s.cfg.Service
	reg.uplink = a.agent.NewUplink(agent.UplinkConfig{
		Address:    address,
		Login:      &agent.Login{Name: agent.Unescape(ping.ContactUser), Password: s.cfg.Password},
		Parties:    ping,
		HasStandby: len(s.cfg.Standbys) > 0,
		Pinged:     reg.pinged,
		Stalled:    reg.stalled,
		Proven:     s.answered,
		Lost:       reg.fail,
	})
	reg.renewal = a.loop.NewTimer(reg.register)
	reg.settings = a.agent.NewPublication("poc-settings", reg.newDialog, reg.failBy)
	return reg
}

// parties returns the two ends of a REGISTER, which are both our user. The Contact names this radio (RFC 5626 4.1).
func (reg *registration) parties() agent.Parties {
	p := reg.account.Contact()
	p.To = p.From
	p.ContactParameters = fmt.Sprintf(`;+sip.instance="<%s>"`, reg.account.saved.ClientID)
	return p
}

// newDialog returns a dialog for a request to the MCPTT service.
func (reg *registration) newDialog() *agent.Dialog { return reg.dialogWith(nil) }

// dialogWith returns a dialog for a request to one of the service's sessions, or to the service itself if session is nil.
func (reg *registration) dialogWith(session *sip.Uri) *agent.Dialog {
	parties := reg.account.Contact()
	parties.To = reg.servers.cfg.Service
	parties.Target = session
	route := reg.uplink.Route()
	route.Path = reg.serviceRoute
	return reg.account.agent.NewDialog(route, parties)
}

// connect opens the uplink, and registers once it is open.
//
// Our own make of server takes a REGISTER with the last one's Call-ID to mean that we still have our calls. So each login there
// has a new Call-ID, whereas any other server always gets the same (RFC 3261 10.2).
func (reg *registration) connect() {
	reg.uplink.Reach(func(route agent.Route, err error) {
		switch {
		case reg.closed || reg.servers.current != reg:
			reg.uplink.Lose(errClosed)
			return
		case err != nil:
			reg.fail(err)
			return
		case reg.dialog != nil && !reg.wasOurs && reg.uplink.IsForeign():
			reg.dialog.UseFlow(route.Flow)
		default:
			parties := reg.parties()
			parties.Target = &sip.Uri{Scheme: "sip", Host: agent.URI(ident.Domain(parties.From))}
			reg.dialog = reg.account.agent.NewDialog(route, parties)
		}
		reg.register()
	})
}

// explain turns a response that is not a success into an error for our user.
func (reg *registration) explain(r *agent.Response) (err error) {
	switch {
	case !r.Local && r.Status == sip.StatusServiceUnavailable:
		err = errBusy
	case r.Unreachable():
		err = agent.ErrSilent
	case r.Is(agent.UserUnknown):
		err = errForgotten
	case r.Status == 401 || r.Status == 407 || r.Status == 403 && (r.Warning.Code == 0 || r.Is(agent.NotAuthorised)):
		err = refusal{fmt.Errorf("%w, or %s has no account there", errPassword, reg.account.settings.User)}
	default:
		err = refusal{errors.New(r.Describe())}
	}
	if wait := r.RetryAfter(); wait > 0 {
		return postponement{err, wait}
	}
	return err
}

// failBy gives the login up because of a response.
func (reg *registration) failBy(r *agent.Response) { reg.uplink.Lose(reg.explain(r)) }

// credentials returns what authorises us for the service. Without a configured token it has our user's ID instead, since the
// password must never be in a body.
func (reg *registration) credentials() body.Info {
	a := reg.account
	return body.Info{AccessToken: cmp.Or(reg.servers.cfg.Token, a.settings.User), ClientID: a.saved.ClientID}
}

// registerContent returns a REGISTER. Some servers look for the token only there (TS 24.379 7.2.1). Ours has it from the PUBLISH.
func (reg *registration) registerContent(expires time.Duration) agent.Content {
	var content agent.Content
	if !reg.wasOurs && expires > 0 {
		content.Body.Info = reg.credentials()
	}
	contact, options := reg.dialog.Contact(), "path"
	if !reg.omitsRegID {
		contact += ";reg-id=1"
		options += ", outbound"
	}
	if !reg.account.settings.Strict {
		options += ", " + lane.OptionTag
	}
	return content.With("Contact", contact).With("Expires", agent.Seconds(expires)).With("Supported", options)
}

func (reg *registration) register() {
	attempt := reg.attempt
	reg.dialog.Send(sip.REGISTER, reg.registerContent(reg.expires), func(r *agent.Response) {
		if reg.attempt == attempt && !reg.closed {
			reg.registerAnswered(r)
		}
	})
}

// statusNoOutbound refuses a reg-id, because the first proxy does not support that (RFC 5626 11.6).
const statusNoOutbound = 439

// registerAnswered takes the response to a REGISTER, and tries again if that says how.
func (reg *registration) registerAnswered(r *agent.Response) {
	least, _ := r.Seconds("Min-Expires")
	switch {
	case r.OK():
		reg.registered(r)
	case r.Status == sip.StatusIntervalToBrief && least > reg.expires:
		reg.expires = least
		reg.register()
	case r.Status == statusNoOutbound && !reg.omitsRegID:
		reg.omitsRegID = true
		reg.register()
	case reg.isLoggedIn && !reg.isResuming && !r.Local && r.Unreachable() && reg.account.loop.Now()+time.Minute < reg.lapsesAt:
		reg.renewal.Start(min(max(r.RetryAfter(), renewalRetryGap), reg.lapsesAt-time.Minute-reg.account.loop.Now()))
	default:
		reg.failBy(r)
	}
}

// renewalRetryGap is the least wait after a renewal that the server was too busy for. The login stands meanwhile, with its calls.
const renewalRetryGap = 10 * time.Second

// registered takes the 200 to a REGISTER. It plans the renewal, and goes on to authorise if that is still needed.
func (reg *registration) registered(r *agent.Response) {
	ticket, hasTicket := lane.TicketIn(&r.Received)
	if reg.lanes != nil && ticket.ID != reg.lanes.Ticket().ID { // the server has taken it for a new login
		reg.uplink.Lose(errForgotten)
		return
	}
	granted := reg.granted(r)
	reg.lapsesAt = reg.account.loop.Now() + granted
	reg.renewal.Start(agent.RenewalDelay(granted))
	reg.isResuming = false
	reg.uplink.Registered(r, hasTicket && ticket.Direct)
	reg.wasOurs = reg.wasOurs || reg.uplink.Ours()
	reg.serviceRoute = r.Headers("Service-Route")
	if reg.isLoggedIn {
		reg.uplink.Settle()
		return
	}
	if hasTicket && reg.lanes == nil {
		reg.lanes = lane.NewClient(ticket, reg.account.loop.Clock, reg.uplink, reg.account.cfg.OpenPorts)
	}
	reg.authorise()
}

// granted returns how long a registration lasts. It prefers our own Contact to any others that the registrar lists.
func (reg *registration) granted(r *agent.Response) time.Duration {
	var ours *sip.ContactHeader
	for _, contact := range r.Contacts() {
		hasOurAddress := strings.Contains(reg.dialog.Contact(), "@"+contact.Address.HostPort()+";")
		hasOurName := strings.Contains(contact.Params.GetOr("+sip.instance", ""), reg.account.saved.ClientID)
		if ours == nil || hasOurAddress || hasOurName {
			ours = contact
		}
	}
	granted, _ := r.Expires(ours)
	return cmp.Or(granted, reg.expires)
}

// authorise asks for the MCPTT service, and tells the server our settings. A success makes the account available.
func (reg *registration) authorise() {
	a := reg.account
	parts := body.Parts{
		Info:     reg.credentials(),
		Settings: &body.Settings{ClientID: a.saved.ClientID, ManualAnswer: a.settings.ManualAnswer},
	}
	parts.Info.RequestURI = a.settings.User
	content := agent.FromClient(parts)
	if !a.settings.Strict {
		content = content.With("Supported", trunk.OptionTag)
	}
	reg.settings.Publish(content, func(r *agent.Response) {
		switch {
		case reg.closed:
		case !r.OK():
			reg.failBy(r)
		case !reg.isLoggedIn:
			reg.hasGroups = r.Lists("Supported", trunk.GroupsTag)
			reg.isLoggedIn = true
			reg.uplink.Settle()
			reg.servers.loggedIn()
		}
	})
}

// pinged takes the answer to a ping.
func (reg *registration) pinged(r *agent.Response) {
	reg.wasOurs = reg.wasOurs || reg.uplink.Ours()
	reg.servers.answered()
	switch {
	case r.Is(agent.UserUnknown) && reg.canResume(): // a NAT may have given us another address
		reg.resume()
	case r.Status == sip.StatusServiceUnavailable:
		reg.servers.leaveIfIdle(reg.explain(r))
	default:
		reg.check(r)
	}
	tell := reg.whenForeign
	reg.whenForeign = nil
	if tell != nil && reg.isLoggedIn && !reg.uplink.Ours() {
		tell()
	}
}

// check starts the login afresh if a response shows that the server has lost our registration.
func (reg *registration) check(r *agent.Response) {
	if reg.isLoggedIn && (r.Is(agent.UserUnknown) || r.Warning == agent.SignedInElsewhere.Warning) {
		reg.failBy(r)
	}
}

// canResume reports whether the server would go on with our login and its calls at another address of ours.
func (reg *registration) canResume() bool {
	return reg.isLoggedIn && reg.lanes != nil && reg.lanes.Ticket().Direct
}

// resume tells the server that the login goes on by the present flow.
func (reg *registration) resume() {
	if reg.isResuming {
		return
	}
	reg.isResuming = true
	reg.dialog.UseFlow(reg.uplink.Route().Flow)
	reg.register()
}

// move follows a change of our own address. Where the login cannot go on, it begins again at once.
func (reg *registration) move() {
	if !reg.canResume() {
		reg.uplink.Lose(errMoved)
		return
	}
	reg.replaceFlow(func(err error) {
		if reg.uplink.IsMisrouted() {
			reg.servers.stalled(err)
		} else { // the old way is back, and may never have stopped working
			reg.uplink.Check()
		}
	})
}

// replaceFlow has the login go on by a new flow, or calls failed.
func (reg *registration) replaceFlow(failed func(error)) {
	reg.lanes.Moved()
	reg.uplink.Replace(func() {
		reg.attempt++ // a REGISTER that is under way has the old address
		reg.isResuming = false
		reg.resume()
		reg.lanes.Moved()
	}, failed)
}

// stalled replaces a flow that has died while the media goes on, as when a router on the way has restarted.
func (reg *registration) stalled() {
	if reg.canResume() {
		reg.replaceFlow(reg.servers.stalled)
	} else {
		reg.servers.stalled(agent.ErrSilent)
	}
}

// fail follows the loss of the uplink, whatever its cause.
func (reg *registration) fail(err error) {
	wasLoggedIn := reg.isLoggedIn
	reg.attempt++
	reg.isLoggedIn = false
	reg.isResuming = false
	reg.renewal.Stop()
	reg.settings.Drop()
	if reg.lanes != nil {
		reg.lanes.Close()
		reg.lanes = nil
	}
	if reg.servers.current == reg && !errors.Is(err, errFirstIsBack) {
		reg.servers.failed(err, wasLoggedIn)
	}
}

// logOff tells the server that we go (TS 24.379 7.2.1A), and waits for no answer.
func (reg *registration) logOff() {
	reg.renewal.Stop()
	if reg.isLoggedIn {
		ignore := func(*agent.Response) {}
		reg.settings.Withdraw(agent.FromClient(body.Parts{}), ignore)
		reg.dialog.Send(sip.REGISTER, reg.registerContent(0), ignore)
	}
}
