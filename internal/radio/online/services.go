package online

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/mcptt/internal/radio/way"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/body"
	"github.com/mcptt-go/mcptt/timers"
)

// This file carries the remotely initiated call, transfer and forwarding (TS 24.379 11.1.7 to 11.1.9). In each, one
// radio asks another by a MESSAGE to place a call, and is told the outcome by another MESSAGE.

// ServiceRequest is another user's wish that our radio place a call.
type ServiceRequest struct {
	Service       way.Service
	Asker, Callee string
	Mode          way.Mode // of a remote call
	// Report tells the asker whether the call was established. It is to be called once.
	Report func(established bool)
}

var (
	services = map[string]way.Service{
		body.RemoteCall: way.RemoteCall,
		body.Transfer:   way.Transfer,
		body.Forward:    way.Forwarding,
	}
	remoteModes = map[way.Mode]string{
		way.Forced:    body.RemoteForced,
		way.Automatic: body.RemoteAutomatic,
		way.Manual:    body.RemoteManual,
	}
)

// awaited is a request of ours whose outcome is still to come.
type awaited struct {
	way           *Way
	service, user string
	timeout       *timers.Timer
	done          func(error)
}

// finish gives a request its outcome, unless it has had one.
func (a *awaited) finish(err error) {
	w := a.way
	if slices.Contains(w.awaiting, a) {
		a.timeout.Stop()
		w.awaiting = slices.DeleteFunc(w.awaiting, func(other *awaited) bool { return other == a })
		a.done(err)
	}
}

func (w *Way) awaitedFrom(service, user string) *awaited {
	for _, a := range w.awaiting {
		if a.service == service && strings.EqualFold(a.user, user) {
			return a
		}
	}
	return nil
}

// AskToTransfer asks the other user of our call to call a third instead. done is told whether that call was established.
func (w *Way) AskToTransfer(user, callee string, done func(error)) error {
	return w.ask(body.Transfer, user, body.Info{CalledParty: callee}, done)
}

// AskToForward asks the user whose call rings here to call another. We leave the call then, so done is told only
// whether the server has taken the request.
func (w *Way) AskToForward(user, callee string, done func(error)) error {
	info := body.Info{ForwardingReason: body.ForwardManual, ForwardedBy: w.radio.Settings.User, ForwardingTargetAsGiven: callee}
	return w.ask(body.Forward, user, info, done)
}

// AskToCall asks a user's radio to call us, or a third user. done is told whether that call was established.
func (w *Way) AskToCall(user, callee string, mode way.Mode, done func(error)) error {
	info := body.Info{CalledParty: callee, NotifyRemoteUser: body.True, RemoteMode: remoteModes[mode]}
	return w.ask(body.RemoteCall, user, info, done)
}

// ask sends a request for a service to a user. Only one request for each service may be open with each user.
func (w *Way) ask(service, user string, info body.Info, done func(error)) error {
	if w.awaitedFrom(service, user) != nil {
		return errors.New("that has been asked for already, and its outcome is still to come")
	}
	a := &awaited{way: w, service: service, user: user, done: done}
	a.timeout = w.radio.NewTimer(func() { a.finish(errors.New("no outcome has been reported")) })
	a.timeout.Start(ringLimit)
	w.awaiting = append(w.awaiting, a)
	info.RequestType = service + "-request"
	w.sendMessage(user, info, func(r *agent.Response) {
		if !r.OK() {
			a.finish(errors.New(outcomeOfRefusal(r).Reason.Words))
		} else if service == body.Forward {
			a.finish(nil)
		}
	})
	return nil
}

func (w *Way) sendMessage(to string, info body.Info, done func(*agent.Response)) {
	w.Dialog().Send(sip.MESSAGE, agent.FromClient(body.Parts{Info: info, List: []string{to}}), done)
}

// calledBack is told of a call that a user's radio has placed to us on request. If we have asked for it, our request has
// succeeded.
func (w *Way) calledBack(caller string) {
	if a := w.awaitedFrom(body.RemoteCall, caller); a != nil {
		a.finish(nil)
	}
}

// message takes a MESSAGE: another user's request, or the outcome of a request of ours. It refuses and counts any other.
func (w *Way) message(in *agent.Incoming) {
	info := &in.Body.Info
	service, isRequest := info.Service()
	asked := w.awaitedFrom(service, info.CallingUser)
	switch {
	case isRequest && info.CallingUser != "" && *info.Target(service) != "":
		in.Respond(agent.OK)
		w.cfg.Serve(w.serviceRequest(service, info))
	case !isRequest && asked != nil && *info.Outcome(service) == body.Success:
		in.Respond(agent.OK)
		asked.finish(nil)
	case !isRequest && asked != nil:
		in.Respond(agent.OK)
		asked.finish(fmt.Errorf("the radio of %s has refused, or its call has failed", asked.user))
	case !isRequest && service == body.Forward: // it is due to us, though nobody waits for it
		in.Respond(agent.OK)
	default:
		w.radio.Drop("unknown_message")
		in.Respond(agent.NotAllowed(403, "a message that this radio does not know, or has not asked for"))
	}
}

// serviceRequest reads another user's request from its MESSAGE, and gives it a Report that sends the outcome back.
func (w *Way) serviceRequest(service string, info *body.Info) *ServiceRequest {
	r := &ServiceRequest{
		Service: services[service],
		Asker:   info.CallingUser,
		Callee:  *info.Target(service),
		Mode:    way.CalleesChoice,
	}
	if r.Service == way.Transfer { // as for a call of our user's own; some servers refuse one that names no mode
		r.Mode = way.Automatic
	}
	for mode, name := range remoteModes {
		if name == info.RemoteMode {
			r.Mode = mode
		}
	}
	r.Report = func(established bool) {
		response := body.Info{ResponseType: service + "-response", CalledParty: r.Callee}
		*response.Outcome(service) = body.Failure
		if established {
			*response.Outcome(service) = body.Success
		}
		askerHasTheCall := established && service == body.RemoteCall && r.Callee == r.Asker
		if w.Available() && !askerHasTheCall {
			w.sendMessage(r.Asker, response, func(*agent.Response) {})
		}
	}
	return r
}
