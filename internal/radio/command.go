package radio

import (
	"cmp"
	"errors"
	"slices"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/text"
	"github.com/mcptt-go/mcptt/internal/radio/speech"
)

// A handler either returns an error or sees to it that reply is called.
var handlers = map[api.Method]func(*Radio, *api.Command, api.Reply) error{
	api.DoCall: (*Radio).call, api.DoBroadcast: (*Radio).broadcast, api.DoPrivate: (*Radio).private,
	api.DoAccept: (*Radio).accept, api.DoReject: (*Radio).reject, api.DoHangup: (*Radio).hangup, api.DoSelect: (*Radio).selectGroup,
	api.DoUpgrade: (*Radio).upgrade, api.DoDowngrade: (*Radio).downgrade,
	api.DoPress: (*Radio).press, api.DoRelease: (*Radio).release, api.DoSay: (*Radio).say,
	api.DoQueuePosition: (*Radio).queuePosition, api.DoQueueWithdraw: (*Radio).queueWithdraw,
	api.DoRaiseAlert: (*Radio).raiseAlert, api.DoCancelAlert: (*Radio).cancelAlert, api.DoLocation: (*Radio).setLocation,
	api.DoReplay: (*Radio).replay, api.DoVolume: (*Radio).setVolume, api.DoForget: (*Radio).forget,
	api.DoTransfer: (*Radio).transfer, api.DoForward: (*Radio).forward, api.DoRemoteCall: (*Radio).remoteCall,
	api.DoActivateAlias: (*Radio).changeAlias, api.DoDeactivateAlias: (*Radio).changeAlias,
	api.DoAdhoc: (*Radio).adhoc, api.DoParticipants: (*Radio).participants,
	api.DoAddParticipants: (*Radio).modify, api.DoRemoveParticipants: (*Radio).modify, api.DoChangeCriteria: (*Radio).modify,
}

// Do carries out a command.
func (r *Radio) Do(cmd *api.Command, reply api.Reply) {
	safely := func(result *api.Result, err error) {
		if result != nil {
			result.Target = text.Safe(result.Target)
			if result.Via != api.Server {
				result.Warning = cmp.Or(r.loop.OffAir(), result.Warning)
			}
		}
		reply(result, err)
	}
	err := cmd.Check()
	if err == nil && r.loop.Closing {
		err = errors.New("the radio is shutting down")
	}
	if slices.Contains([]api.Method{api.DoHangup, api.DoDowngrade, api.DoCancelAlert, api.DoRaiseAlert}, cmd.Method) || cmd.Type == api.Emergency {
		r.loop.ClearFaults(api.EmergencyNotResumed) // the user has taken the matter in hand
	}
	if cmd.Type == api.Emergency {
		safely = r.saver.afterSaving(safely)
	}
	if err == nil {
		err = handlers[cmd.Method](r, cmd, safely)
	}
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
