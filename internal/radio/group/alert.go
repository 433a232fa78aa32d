package radio

import (
	"slices"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/speech"
)

var alertEvents = map[callctl.NoticeKind]api.EventName{
	callctl.NoticeAlertRaised: api.AlertRaised, callctl.NoticeAlertAcknowledged: api.AlertAcknowledged,
	callctl.NoticeAlertCancelled: api.AlertCancelled, callctl.NoticeAlertLost: api.AlertLost, callctl.NoticeAlertCancelIgnored: api.AlertCancelIgnored,
}

func (g *group) handleAlert(effect callctl.Effect) {
	switch e := effect.(type) {
	case callctl.Send:
		g.r.sendMONP(&e.Message, g.call)
	case callctl.Transition:
		g.call.trace(e.Machine, string(e.From), e.Event, string(e.To))
	case callctl.Notice:
		if e.Kind == callctl.NoticeAlertRaised && e.UserID != g.r.cfg.User {
			g.r.sound(speech.Emergency)
		}
		g.r.publish(api.Event{
			Event: alertEvents[e.Kind], Target: g.cfg.ID, User: e.UserID, Organization: e.Organization, Location: api.ParseLocation(e.Location),
		})
	}
}

func (r *Radio) inEmergency() bool {
	return slices.ContainsFunc(r.groups, (*group).alerting)
}

// alerting reports whether our own alert is raised in the group.
func (g *group) alerting() bool { return g.alert.State() == callctl.E2 }
