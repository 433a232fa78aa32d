// Package online calls other users through an MCPTT server: private and ad hoc calls (TS 24.379 11.1 and 17),
// and the messages by which one radio asks another to place a call.
//
// Each call is one attempt, as package way describes, and one INVITE. PlacePrivate and PlaceAdhoc start ours, and an
// invitation is offered to the switchboard. What the kinds of call share is in attempt.go, and what sets each apart is
// in private.go and adhoc.go. The registration is package account, and a call's media is package path.
// Calls that need no server never wait for this package.
//
// Some words that all the files use:
//
//   - A way is a route to another user. This package is one, package direct is the other, and package conversation chooses.
//   - The listener (way.Listener) is told what becomes of an attempt. The switchboard (way.Switchboard) decides on incoming
//     calls. Package conversation is both.
//   - A raiser is the user who has raised an emergency. The emergency stands until it is ended, or lowered.
//   - A change is a re-INVITE. The session is free when no change is under way.
//   - The roster is the server's list of the members of an ad hoc call.
//   - Our own make of radio or server is one that runs this program. A strict radio uses none of our additions to the standard.
package online

import (
	"errors"
	"slices"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/call"
	"github.com/mcptt-go/mcptt/internal/radio/online/account"
	"github.com/mcptt-go/mcptt/internal/radio/online/groups"
	"github.com/mcptt-go/mcptt/internal/radio/online/path"
	"github.com/mcptt-go/mcptt/internal/radio/way"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
)

// Config is what the way needs of its radio.
type Config struct {
	Transport   agent.Transport
	OpenPorts   agent.OpenPorts
	Switchboard way.Switchboard
	// Receive hands a datagram of speech, or of its repair, to the radio's checks and routing.
	Receive path.Receiver
	// Alerting reports whether our user's alert is up, which an emergency call tells the server.
	Alerting func() bool
	// NeedsHelp reports whether our user calls for help in any way. IsQuiet reports whether nobody talks in any call.
	NeedsHelp, IsQuiet func() bool
	// CallsAreForgotten reports whether there are private or ad hoc calls, and nobody seems to need any of them.
	CallsAreForgotten func() bool
	// Serve takes another user's request to place a call.
	Serve func(*ServiceRequest)
	// Registered is called after each registration, and Changed after each change of what the account saves.
	Registered, Changed func()
}

// Way is one radio's calls through its server. Without a server in the configuration it places none.
type Way struct {
	*account.Account
	// Groups is the uplink of the radio's groups, which shares the account.
	Groups *groups.Uplink

	radio *call.Parts
	cfg   Config

	attempts   []*attempt
	awaiting   []*awaited // our requests for services
	lastMissed missedCall
}

// New returns a way that has no server until Reload.
func New(radio *call.Parts, cfg Config, saved account.Saved) *Way {
	w := &Way{radio: radio, cfg: cfg}
	w.Account = account.New(radio.Loop, radio.Settings, account.Config{
		Transport:   cfg.Transport,
		OpenPorts:   cfg.OpenPorts,
		NeedsHelp:   cfg.NeedsHelp,
		IsIdle:      func() bool { return (len(w.attempts) == 0 || cfg.CallsAreForgotten()) && cfg.IsQuiet() },
		CarriesCall: w.carriesCall,
		Location:    func() *api.Location { return radio.Location },
		Request:     w.request,
		Registered:  w.registered,
		Failed:      func() { w.Groups.Link.UplinkChanged() },
		Lost:        w.lost,
		Changed:     cfg.Changed,
	}, saved)
	w.Groups = groups.New(radio, w.Account)
	return w
}

func (w *Way) registered() {
	w.cfg.Registered()
	w.Groups.Registered()
}

// Attempts returns how many calls are being set up, or run.
func (w *Way) Attempts() int { return len(w.attempts) }

// lost ends every call and request, once the registration has been lost.
func (w *Way) lost() {
	w.Groups.Lost()
	for _, a := range slices.Clone(w.attempts) {
		a.leave(agent.Released)
		a.finish(way.Outcome{Verdict: way.Failed, Reason: api.ReasonServerLost, Remote: true})
	}
	for _, request := range slices.Clone(w.awaiting) {
		request.finish(errors.New(api.ReasonServerLost.Words))
	}
}

// request takes a request of the server's that is in no dialog.
func (w *Way) request(in *agent.Incoming) {
	if isAboutGroups := w.Groups.Request(in); isAboutGroups {
		return
	}
	switch in.Method {
	case sip.INVITE:
		w.invited(in)
	case sip.MESSAGE:
		w.message(in)
	default:
		in.RefuseMethod(agent.Allowed)
	}
}

// noteLoad has the uplink watch the server closely for as long as a call depends on it.
func (w *Way) noteLoad() {
	if w.Configured() {
		w.Uplink().SetBusy(len(w.attempts) > 0)
	}
}

func (w *Way) carriesCall() bool {
	return slices.ContainsFunc(w.attempts, func(a *attempt) bool { return a.State().Phase == way.Established })
}
