package online

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/keys/secure"
	"github.com/mcptt-go/mcptt/internal/radio/online/path"
	"github.com/mcptt-go/mcptt/internal/radio/way"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/body"
	"github.com/mcptt-go/mcptt/monp"
)

// This file has what sets an ad hoc call apart from a private one: its INVITE, and imminent peril. Adhoc implements the
// interface kind.

// AdhocRequest describes an ad hoc group call (TS 23.379 10.19) that the way is to start, or to return to.
type AdhocRequest struct {
	// Group is "" for a new call. Session is the call's session identity, if that is known.
	Group   string
	Session Session
	// Target is the call's name until the server has named its group.
	Target string
	// Users, Criteria and Removed say who belongs. They are sent only for a new call, or with Resume.
	Users    []string
	Criteria string
	Removed  []string
	// Resume asks our own make of server to set the call up again if it is lost, with both a list and criteria if need be.
	Resume bool

	Emergency *way.Emergency // nil if our user has raised none
	Peril     bool
	Alias     string // the functional alias that we call under
	Floor     path.Floor
	// KeyGroup and Fingerprint name Key, which is nil in the clear.
	KeyGroup, Fingerprint string
	Key                   secure.Protection
}

// Session is the address at which the server has one call. The zero value is none.
type Session struct{ uri *sip.Uri }

// Adhoc is an ad hoc call. Besides what any way.Attempt has, it has imminent peril and its participants.
type Adhoc struct {
	attempt
	request AdhocRequest // in a call to us, only its Session is set
	// NotAllowed lists those whom the call's set-up has had to leave out.
	NotAllowed []string

	// peril says that the call is one of imminent peril, as our user wants it or has been told.
	peril bool
	// toldPeril says that the server has the call as one of imminent peril.
	toldPeril bool
	// changes is the changes of participants that the server has not answered yet, the oldest first.
	changes []*participantsChange
}

// PlaceAdhoc starts an ad hoc call, or returns to one. The server must be available.
func (w *Way) PlaceAdhoc(request *AdhocRequest, listener way.Listener) (*Adhoc, error) {
	c := &Adhoc{request: *request, peril: request.Peril && request.Emergency == nil}
	c.init(w, c, cmp.Or(request.Group, request.Target))
	c.listener = listener
	c.toldPeril = c.peril
	if err := c.openPath(&request.Floor); err != nil {
		return nil, err
	}
	c.dial(request.Emergency)
	return c, nil
}

// Session returns where the server has the call. It is known once the call has been answered, or if we were invited.
func (c *Adhoc) Session() Session { return c.request.Session }

func (c *Adhoc) name() api.Kind { return api.Adhoc }

// offerKeys gives the call its preconfigured group's key. Nothing is exchanged, so it cannot fail.
func (c *Adhoc) offerKeys(done func(api.Reason)) {
	c.media.UseKey(c.request.Key)
	done(api.Reason{})
}

// invitation returns the INVITE that starts the call or returns to it, and the call's session if that is known.
func (c *Adhoc) invitation() (agent.Content, *sip.Uri) {
	r := &c.request
	parts := body.Parts{SDP: c.path.Ours.SDP(), Location: c.radio.Location}
	parts.Info = body.Info{SessionType: body.Adhoc, CallingGroup: r.Group, ClientID: c.way.ClientID(), CallingAlias: r.Alias}
	if r.Group == "" || r.Resume {
		parts.Info.Criteria = r.Criteria
		parts.List = slices.Clone(r.Users)
	}
	if r.Resume {
		parts.Info.ServerRequest = body.Resume
		for _, id := range r.Removed {
			parts.List = append(parts.List, id+body.RemoveMark)
		}
	}
	if r.KeyGroup != "" {
		parts.Info.EndToEnd = body.True
		parts.Info.PreconfiguredGroup = r.KeyGroup
		parts.Info.KeyFingerprint = r.Fingerprint
	}
	content := agent.FromClient(parts)
	if c.peril {
		content = withPeril(content, c.peril)
	}
	return content, r.Session.uri
}

func withPeril(content agent.Content, peril bool) agent.Content {
	content.Body.Info.ImminentPeril = body.FlagOf(peril)
	return content.WithPriority(content.Body.Info.CallType())
}

// takeAnswer takes from the server's 200 the call's group, session and type, and the users who were left out. An answer without
// floor control is a failure.
func (c *Adhoc) takeAnswer(r *agent.Response, done func(api.Reason)) {
	if c.duplex {
		done(api.ReasonBadMedia)
		return
	}
	info := &r.Body.Info
	if c.request.Group != "" {
		c.originator = cmp.Or(info.CallingUser, c.originator)
	}
	c.peer = cmp.Or(c.request.Group, info.CallingGroup, info.RequestURI, c.peer)
	c.request.Session = Session{new(c.dialog.Target())}
	c.NotAllowed = r.Body.List
	if info.CallType() != api.Basic { // of a call that we return to
		c.takeType(&r.Body)
	}
	done(api.Reason{})
}

func (c *Adhoc) changeInfo() body.Info {
	return body.Info{SessionType: body.Adhoc, CallingGroup: c.peer}
}

// takeChange takes the news of the roster and of imminent peril in a request of the server's. It returns the user whose act the
// request tells of.
func (c *Adhoc) takeChange(info *body.Info) (actor string) {
	if info.ServerRequest == body.RosterChanged {
		c.report(way.Listener.RosterChanged)
	}
	if info.Emergency.Is() || info.ImminentPeril != "" { // an emergency ends the imminent peril
		c.peril = info.ImminentPeril.Is() && !info.Emergency.Is()
		c.toldPeril = c.peril
	}
	if info.Emergency.Is() {
		return cmp.Or(info.OriginatedBy, info.CallingUser, api.UnknownTalker)
	}
	return info.CallingUser
}

// baseType returns the call's type while no emergency stands. monp has no ad hoc types, so others stand for them.
func (c *Adhoc) baseType() monp.CallType {
	if c.peril {
		return monp.ImminentPerilGroupCall
	}
	return monp.PrivateCall
}

func (c *Adhoc) rights() (raise, endOthers callctl.Permissions) {
	return callctl.UpgradeEmergency, callctl.CancelEmergency
}

// Raise makes the call an emergency of our user's, which ends any imminent peril.
func (c *Adhoc) Raise(e *way.Emergency) error {
	err := c.attempt.Raise(e)
	if err == nil {
		c.peril = false
		c.toldPeril = false
	}
	return err
}

// RaisePeril makes an ordinary call one of imminent peril.
func (c *Adhoc) RaisePeril() error {
	switch {
	case c.radio.Settings.Deny&callctl.UpgradeImminentPeril != 0:
		return fmt.Errorf("%w to make it a call of that type", callctl.ErrNotPermitted)
	case c.urgent() || c.peril:
		return callctl.ErrCallType
	}
	c.peril = true
	c.notify(callctl.NoticeType, c.radio.Settings.User, api.Reason{})
	c.radio.Later(c.sendChanges)
	return nil
}

// Lower ends our user's emergency and, unless onlyOwn, the other users'. In a call without an emergency it ends the imminent
// peril. Unless Lower returns an error, done is called once with the result.
func (c *Adhoc) Lower(onlyOwn bool, done func(error)) error {
	switch {
	case c.urgent() || !c.peril:
		return c.attempt.Lower(onlyOwn, done)
	case onlyOwn || c.radio.Settings.Deny&callctl.CancelImminentPeril != 0:
		return fmt.Errorf("%w to end the imminent peril", callctl.ErrNotPermitted)
	}
	c.peril = false
	c.notify(callctl.NoticeType, c.radio.Settings.User, api.Reason{})
	if c.phase.In(established) {
		c.awaitLowering(done)
	} else {
		done(nil)
	}
	return nil
}

// EndEarlierEmergency ends an emergency that our user raised in the call before this attempt, if the server still has one.
func (c *Adhoc) EndEarlierEmergency(done func(error)) {
	c.own.Fire(userLowers)
	c.awaitLowering(done)
}

// sendChange sends a change of imminent peril if one is due, or else the next change of participants.
func (c *Adhoc) sendChange() {
	if c.peril != c.toldPeril && !c.urgent() {
		c.sendPeril(c.peril)
		return
	}
	c.settleLowering(nil)
	if len(c.changes) > 0 && c.phase.In(established) {
		c.sendParticipantsChange()
	}
}

// sendPeril sends a re-INVITE that begins or ends imminent peril. If the server refuses, the call goes back to its former type.
func (c *Adhoc) sendPeril(peril bool) {
	c.dialog.Change(withPeril(c.change(), peril), func(r *agent.Response) {
		switch {
		case r.Crossed():
		case r.OK():
			c.toldPeril = peril
			if peril {
				c.notify(callctl.NoticeConfirmed, "", api.Reason{})
			}
		default:
			c.peril = c.toldPeril
			c.notify(callctl.NoticeType, c.radio.Settings.User, api.NotPermitted(r.Describe()))
			c.settleLowering(errors.New(r.Describe()))
		}
	})
}

// EndForAll hangs up for everyone. way.Listener.Ended follows.
func (c *Adhoc) EndForAll() error { return c.hangUp(agent.EndedForAll) }

// Withdraw hangs up a call that has not been answered, and ends our user's emergency in case the server has it already.
// way.Listener.Ended follows.
func (c *Adhoc) Withdraw() error { return c.hangUp(agent.EmergencyEnded) }

// WhenParted has tell called once the server has confirmed that we have left the established call.
func (c *Adhoc) WhenParted(tell func()) {
	if c.dialog != nil {
		c.dialog.Parted = tell
	}
}
