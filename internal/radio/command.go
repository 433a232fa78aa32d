package radio

import (
	"cmp"
	"errors"
	"slices"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/text"
	"github.com/mcptt-go/mcptt/internal/radio/speech"
)

// This file is the one way in for commands. The handlers are in the files command_*.go.

// handler carries out one kind of command. It either returns an error or sees to it that reply is called, but never both.
type handler func(r *Radio, cmd *api.Command, reply api.Reply) error

var handlers = map[api.Method]handler{
	api.DoCall:       (*Radio).call,
	api.DoBroadcast:  (*Radio).broadcast,
	api.DoPrivate:    (*Radio).private,
	api.DoAccept:     (*Radio).accept,
	api.DoReject:     (*Radio).reject,
	api.DoHangup:     (*Radio).hangup,
	api.DoSelect:     (*Radio).selectGroup,
	api.DoUpgrade:    (*Radio).upgrade,
	api.DoDowngrade:  (*Radio).downgrade,
	api.DoTransfer:   (*Radio).transfer,
	api.DoForward:    (*Radio).forward,
	api.DoRemoteCall: (*Radio).remoteCall,

	api.DoAdhoc:              (*Radio).adhoc,
	api.DoParticipants:       (*Radio).participants,
	api.DoAddParticipants:    (*Radio).changeParticipants,
	api.DoRemoveParticipants: (*Radio).changeParticipants,
	api.DoChangeCriteria:     (*Radio).changeParticipants,

	api.DoPress:         (*Radio).press,
	api.DoRelease:       (*Radio).release,
	api.DoSay:           (*Radio).say,
	api.DoQueuePosition: (*Radio).queuePosition,
	api.DoQueueWithdraw: (*Radio).queueWithdraw,

	api.DoRaiseAlert:      (*Radio).raiseAlert,
	api.DoCancelAlert:     (*Radio).cancelAlert,
	api.DoLocation:        (*Radio).setLocation,
	api.DoReplay:          (*Radio).replay,
	api.DoVolume:          (*Radio).setVolume,
	api.DoDismiss:         (*Radio).dismiss,
	api.DoForget:          (*Radio).forget,
	api.DoActivateAlias:   (*Radio).changeAlias,
	api.DoDeactivateAlias: (*Radio).changeAlias,
}

// Do carries out a command. It calls reply once, as soon as the outcome is known, which may be in a later event.
func (r *Radio) Do(cmd *api.Command, reply api.Reply) {
	if concernsEmergency(cmd) {
		r.loop.ClearFaults(api.EmergencyNotResumed) // the user has taken the matter in hand
	}
	err := r.dispatch(cmd, reply)
	r.loop.Settle()
	if cmd.Method == api.DoHangup || cmd.Method == api.DoDowngrade {
		r.reviewBorrowed()
		r.loop.Settle()
	}
	if err != nil {
		reply(nil, err)
	}
	if cmd.Audible {
		r.soundOutcome(cmd.Method, err)
	}
}

// concernsEmergency reports whether a command can raise or end an emergency or an alert.
func concernsEmergency(cmd *api.Command) bool {
	switch cmd.Method {
	case api.DoHangup, api.DoDowngrade, api.DoCancelAlert, api.DoRaiseAlert:
		return true
	}
	return cmd.Type == api.Emergency
}

// dispatch checks a command and runs its handler. If it returns an error, it has not replied.
func (r *Radio) dispatch(cmd *api.Command, reply api.Reply) error {
	if err := cmd.Check(); err != nil {
		return err
	}
	if r.loop.Closing {
		return errors.New("the radio is shutting down")
	}
	reply = r.forUser(reply)
	if cmd.Type == api.Emergency {
		reply = r.saver.afterSaving(reply)
	}
	return handlers[cmd.Method](r, cmd, reply)
}

// forUser returns a reply that makes a result safe to print, and adds a warning if it needed the link while that is down.
func (r *Radio) forUser(reply api.Reply) api.Reply {
	return func(result *api.Result, err error) {
		if result != nil {
			result.Target = text.Safe(result.Target)
			if result.Via != api.Server {
				result.Warning = cmp.Or(r.loop.OffAir(), result.Warning)
			}
		}
		reply(result, err)
	}
}

// noReply is the reply for what the radio does of its own accord.
func noReply(*api.Result, error) {}

// soundOutcome tells a user who has no screen how a command went. A selection is told by tones that count
// the group's position in the configuration.
func (r *Radio) soundOutcome(method api.Method, err error) {
	switch {
	case err != nil:
		r.speech.Sound(speech.Denied)
	case method == api.DoRaiseAlert:
		r.speech.Sound(speech.Emergency)
	case method == api.DoCancelAlert, method == api.DoHangup:
		r.speech.Sound(speech.Revoked)
	case method == api.DoSelect:
		r.speech.Sound(speech.Count(1 + slices.Index(r.groups.All(), r.groups.Selected())))
	}
}
