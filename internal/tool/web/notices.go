package web

import (
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/host/render"
)

// This file puts events into the words of the page.

// notice is something that has happened, and that the view does not show.
type notice struct {
	Words string `json:"words"`
	// Lasts says that the notice stays until it is dismissed, and EndsPress that the button must be pressed anew.
	Lasts     bool `json:"lasts"`
	EndsPress bool `json:"ends_press"`
}

// noticeOf returns the notice that tells the user of an event, or nil if the event needs none.
func noticeOf(s *api.Status, e *api.Event) *notice {
	user := nameOf(s, e.User)
	withReason := func(what string) string { return render.Words(": ", what, e.Reason) }
	switch e.Event {
	case api.CallWarning, api.FloorWarning:
		return &notice{Words: withReason("Warning"), Lasts: e.ReasonCode == api.ReasonOnlyLocal.Code}
	case api.FloorDenied:
		return &notice{Words: withReason("Not sent")}
	case api.FloorRevoked:
		return &notice{Words: withReason("Cut off"), EndsPress: true}
	case api.FloorTurn:
		return &notice{Words: "It is your turn: press to talk"}
	case api.CallMissed:
		return &notice{Words: withReason(render.Words(" ", "Missed", urgency(e.Type), "call from", user)), Lasts: true}
	case api.CallEstablished:
		if e.Kind.Personal() && e.User != s.User {
			return &notice{Words: user + " has called you. The button now goes to that call"}
		}
	case api.CallEnded:
		if e.Kind.Personal() {
			title := titleOf(s, &api.CallStatus{Kind: e.Kind, Target: e.Target})
			return &notice{Words: withReason("Ended: " + title), Lasts: e.Type == api.Emergency && e.By == "remote"}
		}
	case api.AlertAcknowledged:
		return &notice{Words: user + " has received your alert"}
	case api.AlertLost:
		words := render.Words(" ", user+" had raised an alert and is no longer heard", render.Location(e.Location))
		return &notice{Words: words, Lasts: true}
	case api.AlertCancelled:
		if e.User == s.User {
			return &notice{Words: "Your alert is over"}
		}
		return &notice{Words: "The alert of " + user + " is over"}
	}
	return nil
}

// heard names the sound that has just been played.
type heard struct {
	Who string `json:"who"`
	MS  int64  `json:"ms"`
}

// heardOf says who was heard, and for how long. It returns nil unless the event is the end of a transmission that we received.
func heardOf(s *api.Status, e *api.Event) *heard {
	t := e.Transmission
	if e.Event != api.TransmissionReceived || t == nil {
		return nil
	}
	who := nameOf(s, e.User) + render.When(!e.Kind.Personal(), " in "+nameOf(s, e.Target))
	return &heard{Who: who, MS: t.DurationMS + t.GapsMS}
}
