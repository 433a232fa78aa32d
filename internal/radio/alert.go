package radio

import (
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/voice"
)

var alertEvents = map[callctl.NoticeKind]EventName{
	callctl.NoticeAlertRaised: AlertRaised, callctl.NoticeAlertAcknowledged: AlertAcknowledged,
	callctl.NoticeAlertCancelled: AlertCancelled, callctl.NoticeAlertLost: AlertLost, callctl.NoticeAlertCancelIgnored: AlertCancelIgnored,
}

func (g *group) handleAlert(effect callctl.Effect) {
	switch e := effect.(type) {
	case callctl.Send:
		g.r.sendMONP(&e.Message, g.call)
	case callctl.Transition:
		g.call.trace(e.Machine, string(e.From), e.Event, string(e.To))
	case callctl.Notice:
		if e.Kind == callctl.NoticeAlertRaised && e.UserID != g.r.cfg.User {
			g.r.sound(voice.Emergency)
		}
		g.r.publish(Event{
			Event: alertEvents[e.Kind], Target: g.cfg.ID, User: e.UserID, Organization: e.Organization, Location: ParseLocation(e.Location),
		})
	}
}

func (r *Radio) inEmergency() bool {
	return slices.ContainsFunc(r.groups, func(g *group) bool { return g.alert.State() == callctl.E2 })
}

func (r *Radio) resumeAlerts(groupIDs []string) {
	for _, id := range groupIDs {
		if g := r.groupByID(id); g == nil {
			r.setFault("alert_not_resumed", id, "an alert was raised in "+id+", which is no longer configured")
		} else if err := g.alert.Raise(); err != nil && g.alert.State() != callctl.E2 {
			r.setFault("alert_not_resumed", id, "an alert was raised in "+id+": "+err.Error())
		}
	}
}

// savePatience bounds the wait for a slow disk. The alert itself is already on its way.
const savePatience = time.Second

// save stores the state and then replies, so that a command which has returned outlives a crash.
func (r *Radio) save(reply Reply, result *Result) {
	state := SavedState{Alerts: []string{}}
	for _, g := range r.groups {
		if g.alert.State() == callctl.E2 {
			// A position is kept only with an alert; after any other restart it would be stale.
			state.Alerts, state.Location = append(state.Alerts, g.cfg.ID), r.location
		}
	}
	patience := r.host.Clock.NewTimer(func() { reply(result, nil) })
	patience.Start(savePatience)
	r.host.Save(state, func() {
		if patience.Running() {
			patience.Stop()
			reply(result, nil)
		}
	})
}
