package web

import (
	"strings"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/host/render"
)

// This file puts events, and the outcomes of requests, into the words of the page.

// notice is something that has happened, and that the view does not show. What must stay is in the view.
type notice struct {
	Words string `json:"words"`
	// OfPress says that it is only for the page that holds the button, and EndsPress that the button must be pressed anew.
	OfPress   bool `json:"of_press"`
	EndsPress bool `json:"ends_press"`
}

// teller chooses the notices for one page.
type teller struct {
	// known has the targets of the private and ad hoc calls that have come about, or rung. The end of any other is the refusal
	// of a request, of which only the page that asked is told.
	known map[string]bool
}

// noteCalls takes a status, after the events that have led to it.
func (t *teller) noteCalls(s *api.Status) {
	if t.known != nil {
		return
	}
	t.known = map[string]bool{}
	for _, c := range s.Calls {
		if c.Kind.Personal() && !c.Left() && !c.Calling() {
			t.known[c.Target] = true
		}
	}
}

// noticeOf returns the notice that tells the user of an event, or nil if the event needs none. s is no older than the event.
func (t *teller) noticeOf(s *api.Status, e *api.Event) *notice {
	user := nameOf(s, e.User)
	withReason := func(what string) string { return render.Words(": ", what, plain(s, e.Reason)) }
	switch e.Event {
	case api.CallWarning:
		return &notice{Words: withReason("Warning")}
	case api.FloorWarning:
		return &notice{Words: "Your talk time is nearly over", OfPress: true}
	case api.FloorDenied:
		return &notice{Words: withReason("Not sent"), OfPress: true, EndsPress: true}
	case api.FloorRevoked:
		return &notice{Words: withReason("Cut off"), OfPress: true, EndsPress: true}
	case api.FloorTurn:
		return &notice{Words: "It is your turn: press to talk"}
	case api.CallWaiting, api.CallEstablished, api.CallEnded:
		return t.noticeOfCall(s, e)
	case api.AlertRaised: // it takes the place of a notice that an earlier one is over
		return &notice{Words: "An alert has been raised by " + user}
	case api.AlertCancelled:
		if e.User == s.User {
			return &notice{Words: "Your alert is over"}
		}
		return &notice{Words: "The alert of " + user + " is over"}
	}
	return nil
}

func (t *teller) noticeOfCall(s *api.Status, e *api.Event) *notice {
	t.noteCalls(s)
	if !e.Kind.Personal() || e.Event == api.CallEnded && e.IsMove() {
		return nil
	}
	wasKnown := t.known[e.Target]
	if e.Event != api.CallEnded {
		t.known[e.Target] = true
		if wasKnown || e.Event == api.CallWaiting || e.User == s.User {
			return nil
		}
		button := render.When(s.Front().Target == e.Target, ". The button now goes to that call")
		return &notice{Words: nameOf(s, e.User) + " has called you" + button}
	}
	delete(t.known, e.Target)
	switch {
	case !wasKnown:
		return nil
	case e.Kind == api.Adhoc: // the others may still be in it
		return &notice{Words: render.Words(": ", "You are out of the ad hoc call", plain(s, e.Reason))}
	}
	return &notice{Words: render.Words(": ", "The call with "+nameOf(s, e.Target)+" has ended", plain(s, e.Reason))}
}

// outcome answers the request with the same ID.
type outcome struct {
	ID      int      `json:"id"`
	Refusal string   `json:"refusal,omitempty"`
	Warning string   `json:"warning,omitempty"`
	Members []member `json:"members,omitempty"`
}

// member is a participant of an ad hoc call, as the page lists one.
type member struct {
	ID    string `json:"id"`
	Name  string `json:"name"`
	Words string `json:"words"`
	// Removable is false for our own user, and for one who has gone.
	Removable bool `json:"removable"`
}

func outcomeOf(s *api.Status, id int, result *api.Result, err error) *outcome {
	if err != nil {
		return &outcome{ID: id, Refusal: plain(s, err.Error())}
	}
	o := &outcome{ID: id, Warning: plain(s, result.Warning)}
	if len(result.NotAllowed) > 0 {
		o.Warning = render.Words("; ", o.Warning, plain(s, "not allowed in the call: "+strings.Join(result.NotAllowed, ", ")))
	}
	for _, p := range result.Participants {
		o.Members = append(o.Members, member{
			ID:        p.ID,
			Name:      nameOf(s, p.ID),
			Words:     render.Words(", ", string(p.State), plain(s, p.Reason)),
			Removable: p.ID != s.User && p.State != api.Gone,
		})
	}
	return o
}

// heard names the sound that has been played under a serial.
type heard struct {
	Serial uint32 `json:"serial"`
	Who    string `json:"who"`
}

// heardOf returns nil unless the event is the end of a transmission that we received.
func heardOf(s *api.Status, e *api.Event) *heard {
	if e.Event != api.TransmissionReceived || e.Transmission == nil {
		return nil
	}
	who := nameOf(s, e.User) + render.When(!e.Kind.Personal(), " in "+nameOf(s, e.Target))
	return &heard{Serial: e.Transmission.Serial, Who: who}
}
