package online

import (
	"strconv"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/radio/online/path"
	"github.com/mcptt-go/mcptt/internal/radio/way"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/body"
	"github.com/mcptt-go/mcptt/monp"
)

// This file has what sets a private call apart from an ad hoc one. The type private implements the interface kind.

// private is a private call through the server (TS 24.379 11.1.1.2).
type private struct {
	attempt
	request way.Request // zero in a call to us
}

var commencements = map[way.Mode]agent.Commencement{
	way.Automatic: agent.Automatic,
	way.Manual:    agent.Manual,
	way.Forced:    agent.Forced,
}

// PlacePrivate places a private call. The server must be available.
func (w *Way) PlacePrivate(request *way.Request, listener way.Listener) (way.Attempt, error) {
	p := &private{request: *request}
	p.init(w, p, request.Callees[0])
	p.listener = listener
	p.duplex = request.Duplex
	if err := p.openPath(p.floorWanted()); err != nil {
		return nil, err
	}
	p.media.Peer = p.peer
	p.dial(request.Emergency)
	return p, nil
}

// floorWanted returns what we ask of floor control, or nil for a duplex call.
func (p *private) floorWanted() *path.Floor {
	if p.duplex {
		return nil
	}
	return &path.Floor{Priority: p.radio.Settings.PrivatePriority, Queueing: p.radio.Settings.PrivateQueueing}
}

func (p *private) name() api.Kind { return api.Private }

// offerKeys adds to our offer the protection that the request names, and gives done the reason for a failure, if any.
func (p *private) offerKeys(done func(api.Reason)) {
	if r := &p.request; r.ToAlias && !r.FirstToAnswer { // the server is only asked who holds the alias
		done(api.Reason{})
	} else {
		p.media.OfferKeys(r.Key, r.FirstToAnswer, done)
	}
}

// invitation returns the call's INVITE. A private call always has a new session, so the address is nil.
func (p *private) invitation() (agent.Content, *sip.Uri) {
	r := &p.request
	info := body.Info{SessionType: body.Private, ClientID: p.way.ClientID(), CallingAlias: r.Particulars.Alias}
	if r.FirstToAnswer {
		info.SessionType = body.FirstToAnswer
	}
	if r.ToAlias {
		info.ToAlias = body.True
	} else {
		info.CalledAlias = r.Particulars.CalledAlias
	}
	if priority := r.Particulars.RequestedPriority; priority != nil {
		info.RequestedPriority = strconv.Itoa(*priority)
	}
	switch r.Origin.Service {
	case way.RemoteCall:
		info.Remote = body.True
	case way.Transfer:
		info.Transferred = body.True
	case way.Forwarding:
		info.Forwarded = body.True
		info.ForwardedBy = r.Particulars.ForwardedBy
		info.ForwardingSequenceNumber = strconv.Itoa(r.Origin.Forwardings)
	}
	parts := body.Parts{SDP: p.path.Ours.SDP(), Info: info, List: r.Callees, Location: p.radio.Location}
	return agent.FromClient(parts).WithCommencement(commencements[r.Mode]), nil
}

// takeAnswer takes from the 200 who has answered, and checks that user's keys. The server may name another user than the callee
// only in a first-to-answer call, where we have left the choice to it.
func (p *private) takeAnswer(r *agent.Response, done func(api.Reason)) {
	request, info := &p.request, &r.Body.Info
	listed := request.ToAlias || ident.Index(request.Callees, info.CalledParty) >= 0 || info.CalledAlias != ""
	if info.CalledParty != "" && (request.FirstToAnswer && listed || strings.EqualFold(info.CalledParty, p.peer)) {
		p.peer = info.CalledParty
		p.media.Peer = p.peer
		p.answeredAs = info.CalledAlias
	}
	p.media.FinishKeys(p.raised(), done)
}

func (p *private) changeInfo() body.Info { return body.Info{SessionType: body.Private} }

// takeChange returns the other user, who alone can have changed a private call.
func (p *private) takeChange(*body.Info) string { return p.peer }

// sendChange has nothing to send, since only emergencies change a private call. It tells those who wait for the end of an
// emergency that the server has it.
func (p *private) sendChange() { p.settleLowering(nil) }

func (p *private) baseType() monp.CallType { return monp.PrivateCall }

func (p *private) rights() (raise, endOthers callctl.Permissions) {
	return callctl.PrivateEmergency, callctl.CancelPrivateEmergency
}

func (p *private) closed() {}
