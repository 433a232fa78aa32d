package web

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/host/render"
)

// This file puts the radio's state into the words of the page, whose script only shows them. page/types.d.ts has the same types.

type view struct {
	User       string      `json:"user"`
	Front      call        `json:"front"`
	Calls      []call      `json:"calls"` // that ring, or that our user can hang up
	Groups     []group     `json:"groups"`
	Neighbours []neighbour `json:"neighbours"`
	Alarms     []alarm     `json:"alarms"`
	Faults     []string    `json:"faults"`
	Position   string      `json:"position"`
	Server     string      `json:"server"` // empty if none is configured
	// Help is what a long press does, and Helped whether that ends our user's emergency.
	Help   []request `json:"help"`
	Helped bool      `json:"helped"`
}

// floor is how the button stands in a call.
type floor string

const (
	free    floor = "free"
	taken   floor = "taken"
	waiting floor = "waiting"
	talking floor = "talking"
)

type call struct {
	Target      string   `json:"target"`
	Kind        api.Kind `json:"kind"`
	Title       string   `json:"title"`
	Urgency     string   `json:"urgency"`
	Floor       floor    `json:"floor"`
	Words       string   `json:"words"`
	SecondsLeft int64    `json:"seconds_left"`
	Ringing     bool     `json:"ringing"`
	Duplex      bool     `json:"duplex"`
}

type group struct {
	ID       string `json:"id"`
	Name     string `json:"name"`
	Words    string `json:"words"`
	Selected bool   `json:"selected"`
}

type neighbour struct {
	ID   string `json:"id"`
	Name string `json:"name"`
	Link string `json:"link"`
}

// alarm is another user's alert or emergency call.
type alarm struct {
	Key   string `json:"key"`
	Title string `json:"title"`
	Where string `json:"where"`
	// Answer turns the button to its group. It is empty if that is in front, or if our user is in an emergency elsewhere.
	Answer []request `json:"answer"`
}

// nameOf shortens a long one in the middle, since names that are alike differ at either end.
func nameOf(s *api.Status, id string) string {
	const half = 10
	name := []rune(ident.UserPart(id))
	if i := slices.IndexFunc(s.Groups, func(g api.GroupStatus) bool { return g.ID == id }); i >= 0 {
		name = []rune(s.Groups[i].Name)
	}
	if len(name) > 4*half {
		return string(name[:half]) + "…" + string(name[len(name)-half:])
	}
	return string(name)
}

func urgency(t api.CallType) string {
	return render.When(t != api.Basic, render.TypeName(t))
}

func titleOf(s *api.Status, c *api.CallStatus) string {
	switch name := nameOf(s, c.Target); c.Kind {
	case api.Private:
		return render.When(c.Duplex, "Duplex: ") + render.When(!c.Duplex, "Private: ") + name
	case api.Adhoc:
		return "Ad hoc call" + render.When(c.Originator != "", " of "+nameOf(s, c.Originator))
	case api.Broadcast:
		return "Broadcast in " + name
	default:
		return cmp.Or(name, "No group")
	}
}

func callOf(s *api.Status, c api.CallStatus) call {
	shown := call{Target: c.Target, Kind: c.Kind, Title: titleOf(s, &c), Urgency: urgency(c.Type), Floor: free, Words: "Nobody is talking", Ringing: c.Ringing, Duplex: c.Duplex}
	switch {
	case c.Ringing:
		shown.Words = "Ringing"
	case c.Transmitting:
		shown.Floor, shown.Words, shown.SecondsLeft = talking, "You are talking", (c.TalkTimeLeftMS+999)/1000
	case c.Queued():
		shown.Floor, shown.Words = waiting, render.Words(". ", render.When(c.Talker != "", nameOf(s, c.Talker)+" is talking"), "You are in the queue")
	case c.Calling():
		shown.Floor, shown.Words = waiting, "Calling"
	case c.Over() && c.Kind.Personal():
		shown.Floor, shown.Words = waiting, "Not reached. Calling again"
	case c.Talker != "":
		shown.Floor, shown.Words = taken, nameOf(s, c.Talker)+" is talking"
	case c.Left():
		shown.Words = "You have left this call"
	}
	if c.Kind == api.Adhoc && !c.Protected && shown.Floor != waiting && !c.Ringing {
		shown.Title += " (not encrypted)"
	}
	return shown
}

func viewOf(s *api.Status, peers []api.Peer, now time.Time) *view {
	front := s.Front()
	v := &view{
		User: nameOf(s, s.User), Front: callOf(s, front), Position: ownPosition(s.Location, now), Alarms: alarmsOf(s, &front, peers, now),
		Calls: []call{}, Groups: []group{}, Neighbours: []neighbour{}, Faults: []string{},
	}
	for _, c := range s.Ranked(func(c api.CallStatus) bool {
		return c.Ringing || c.Kind.Personal() && (!c.Left() || c.Target == s.HelpTarget)
	}) {
		shown := callOf(s, c)
		shown.SecondsLeft = 0
		v.Calls = append(v.Calls, shown)
	}
	// The button does not follow a talker in another call, but our user must see who is heard.
	if heard := s.Ranked(func(c api.CallStatus) bool { return c.Talker != "" && c.Talker != s.User }); len(heard) > 0 && v.Front.Floor == free && !front.Ringing {
		v.Front.Words = nameOf(s, heard[0].Talker) + " is talking in " + titleOf(s, &heard[0])
	}
	for _, g := range s.Groups {
		c := s.GroupCall(g.ID)
		words := render.Words(" · ", urgency(c.Type), render.When(c.Talker != "", nameOf(s, c.Talker)+" is talking"), render.When(!g.Listening, "not heard"), render.When(g.Protected, "encrypted"))
		v.Groups = append(v.Groups, group{g.ID, g.Name, words, g.ID == s.Selected})
	}
	for _, p := range peers {
		v.Neighbours = append(v.Neighbours, neighbour{p.ID, nameOf(s, p.ID), linkOf(&p)})
	}
	for _, h := range s.Health {
		if h.Code != api.AudioIn && h.Code != api.AudioOut && h.Code != api.SpeexMissing { // the phone has its own
			v.Faults = append(v.Faults, h.Text)
		}
	}
	if s.Audio.Volume == 0 {
		v.Faults = append(v.Faults, "the radio's volume is 0, so nothing is heard")
	}
	if s.Server != nil {
		v.Server = strings.ReplaceAll(string(s.Server.State), "_", " ")
	}
	v.Help, v.Helped = helpOf(s, &front)
	return v
}

// linkOf goes by the worse direction.
func linkOf(p *api.Peer) string {
	if p.LastHeard.IsZero() {
		return "not heard yet"
	} else if p.LossIn == nil && p.LossOut == nil {
		return "in range"
	}
	loss := max(*cmp.Or(p.LossIn, p.LossOut), *cmp.Or(p.LossOut, p.LossIn))
	switch {
	case loss < 5:
		return "●●● good"
	case loss < 20:
		return fmt.Sprintf("●●○ fair, %.0f %% lost", loss)
	}
	return fmt.Sprintf("●○○ poor, %.0f %% lost", loss)
}

// helpOf ends all that our user has raised. If there is nothing, it raises an alert; and makes a private or ad hoc call
// in front an emergency too, since the group may be out of range. The last one has the button.
func helpOf(s *api.Status, front *api.CallStatus) (requests []request, ends bool) {
	for _, a := range s.Alerts {
		if s.Ours(a) {
			requests = append(requests, request{Do: api.DoCancelAlert, Command: api.Command{Target: a.Group}})
		}
	}
	for _, c := range s.Calls {
		if slices.Contains(c.RaisedBy, s.User) {
			requests = append(requests, request{Do: api.DoDowngrade, Command: api.Command{Target: c.Target, Own: true}})
		}
	}
	if requests != nil {
		return requests, true
	}
	personal := front.Kind.Personal() && !front.Ringing
	if s.Selected != "" || !personal {
		requests = append(requests, request{Do: api.DoRaiseAlert, Command: api.Command{Target: s.Selected}})
	}
	if personal {
		requests = append(requests, request{Do: api.DoUpgrade, Command: api.Command{Target: front.Target, Type: api.Emergency}})
	}
	return requests, false
}

func alarmsOf(s *api.Status, front *api.CallStatus, peers []api.Peer, now time.Time) []alarm {
	alarms, alerting := []alarm{}, map[string]bool{}
	other := func(target string, kind api.Kind) []request {
		turn := request{Do: api.DoSelect, Command: api.Command{Target: target}}
		switch {
		case target == front.Target || kind.Personal() || s.HelpTarget != "" || front.Kind.Personal() && front.Type == api.Emergency:
			return []request{}
		case front.Kind.Personal():
			return []request{{Do: api.DoHangup, Command: api.Command{Target: front.Target}}, turn}
		}
		return []request{turn}
	}
	for _, a := range s.Alerts {
		if s.Ours(a) {
			continue
		}
		theirs := now // by their clock
		if i := slices.IndexFunc(peers, func(p api.Peer) bool { return p.ID == a.User }); i >= 0 {
			theirs = now.Add(time.Duration(peers[i].ClockSkewMS) * time.Millisecond)
		}
		key := a.User + " " + a.Group
		title := fmt.Sprintf("%s needs help in %s%s", nameOf(s, a.User), nameOf(s, a.Group), render.When(a.Unverified, " (unverified)"))
		alerting[key], alarms = true, append(alarms, alarm{key, title, whereIs(a.Location, theirs, s.Location, now), other(a.Group, api.Group)})
	}
	for _, c := range s.Calls {
		raisers := c.RaisedBy
		if len(raisers) == 0 && c.Type == api.Emergency && !c.Left() {
			raisers = []string{c.Originator}
		}
		for _, user := range raisers {
			if key := user + " " + c.Target; user != s.User && !alerting[key] {
				alarms = append(alarms, alarm{key, nameOf(s, user) + " has made an emergency call", titleOf(s, &c), other(c.Target, c.Kind)})
			}
		}
	}
	return alarms
}

// notice is something that has happened, and that the view does not show.
type notice struct {
	Words string `json:"words"`
	// Lasts says that it stays until it is dismissed, and EndsPress that the button must be pressed anew.
	Lasts     bool `json:"lasts"`
	EndsPress bool `json:"ends_press"`
}

func noticeOf(s *api.Status, e *api.Event) *notice {
	user := nameOf(s, e.User)
	with := func(what string) string { return render.Words(": ", what, e.Reason) }
	switch e.Event {
	case api.CallWarning, api.FloorWarning:
		return &notice{Words: with("Warning")}
	case api.FloorDenied:
		return &notice{Words: with("Not sent")}
	case api.FloorRevoked:
		return &notice{Words: with("Cut off"), EndsPress: true}
	case api.FloorTurn:
		return &notice{Words: "It is your turn: press to talk"}
	case api.CallMissed:
		return &notice{Words: with(render.Words(" ", "Missed", urgency(e.Type), "call from", user)), Lasts: true}
	case api.CallEstablished:
		if e.Kind.Personal() && e.User != s.User {
			return &notice{Words: user + " has called you. The button now goes to that call"}
		}
	case api.CallEnded:
		if e.Kind.Personal() {
			return &notice{Words: with("Ended: " + titleOf(s, &api.CallStatus{Kind: e.Kind, Target: e.Target})), Lasts: e.Type == api.Emergency && e.By == "remote"}
		}
	case api.AlertAcknowledged:
		return &notice{Words: user + " has received your alert"}
	case api.AlertLost:
		return &notice{Words: render.Words(" ", user+" had raised an alert and is no longer heard", render.Location(e.Location)), Lasts: true}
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

func heardOf(s *api.Status, e *api.Event) *heard {
	if t := e.Transmission; e.Event == api.TransmissionReceived && t != nil {
		return &heard{nameOf(s, e.User) + render.When(!e.Kind.Personal(), " in "+nameOf(s, e.Target)), t.DurationMS + t.GapsMS}
	}
	return nil
}
