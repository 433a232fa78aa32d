package web

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/host/render"
)

// This file puts the radio's state into the words of the page, whose script only shows them.
// page/types.d.ts has the same types.

// view is all that the page shows.
type view struct {
	User       string      `json:"user"`
	Front      call        `json:"front"` // the call that the button talks in
	Calls      []call      `json:"calls"` // that ring, or that our user can hang up
	Groups     []group     `json:"groups"`
	Neighbours []neighbour `json:"neighbours"`
	Alarms     []alarm     `json:"alarms"`
	Reminders  []alarm     `json:"reminders"`
	// Aside is the last talker in another group, or nil.
	Aside     *aside   `json:"aside"`
	MayRejoin bool     `json:"may_rejoin"`
	Faults    []string `json:"faults"`
	Position  string   `json:"position"`
	Server    string   `json:"server"` // empty if none is configured
	// Help is what a long press does, and Helped whether that ends our user's emergency.
	Help   []request `json:"help"`
	Helped bool      `json:"helped"`
	// OwnHelp is nil unless our user calls for help.
	OwnHelp *ownHelp `json:"own_help"`
}

// aside is a talker in another group, and how to answer there.
type aside struct {
	Words  string    `json:"words"`
	Answer []request `json:"answer"`
}

// floor is the state of a call's floor as the button shows it: free, taken by another user, waited for, or ours.
type floor string

const (
	free    floor = "free"
	taken   floor = "taken"
	waiting floor = "waiting"
	talking floor = "talking"
)

// call is a call as the page shows it.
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
	// Ours says that our user has started the call, and so may end it for all.
	Ours bool `json:"ours"`
}

// group is one of the radio's groups as the page lists it.
type group struct {
	ID       string `json:"id"`
	Name     string `json:"name"`
	Words    string `json:"words"`
	Selected bool   `json:"selected"`
}

// neighbour is another radio as the page lists it, with the quality of the link to it in words.
type neighbour struct {
	ID   string `json:"id"`
	Name string `json:"name"`
	Link string `json:"link"`
	// Dial is what to type to call the user.
	Dial string `json:"dial"`
}

// urgency returns a call's type as the page shows it, or "" for a basic call.
func urgency(t api.CallType) string {
	return render.When(t != api.Basic, render.TypeName(t))
}

func titleOf(s *api.Status, c *api.CallStatus) string {
	name := nameOf(s, c.Target)
	switch c.Kind {
	case api.Private:
		if c.Duplex {
			return "Duplex: " + name
		}
		return "Private: " + name
	case api.Adhoc:
		return "Ad hoc call" + render.When(c.Originator != "", " of "+nameOf(s, c.Originator))
	case api.Broadcast:
		return "Broadcast in " + name
	default:
		return cmp.Or(name, "No group")
	}
}

func callOf(s *api.Status, c api.CallStatus) call {
	shown := call{
		Target:  c.Target,
		Kind:    c.Kind,
		Title:   titleOf(s, &c),
		Urgency: urgency(c.Type),
		Ringing: c.Ringing,
		Duplex:  c.Duplex,
		Ours:    c.Originator == s.User,
	}
	shown.Floor, shown.Words = floorOf(s, &c)
	if shown.Floor == talking {
		shown.SecondsLeft = (c.TalkTimeLeftMS + 999) / 1000 // rounded up
	}
	if c.Kind == api.Adhoc && !c.Protected && shown.Floor != waiting && !c.Ringing {
		shown.Title += " (not encrypted)"
	}
	return shown
}

// floorOf returns the state of a call's floor, and words for what is going on in the call.
func floorOf(s *api.Status, c *api.CallStatus) (floor, string) {
	switch {
	case c.Ringing:
		return free, "Ringing"
	case c.Transmitting:
		return talking, "You are talking"
	case c.OurTurn:
		return free, "It is your turn: press to talk"
	case c.Queued():
		return waiting, render.Words(". ", whoTalks(s, c), "You are in the queue")
	case c.Calling():
		return waiting, "Calling"
	case c.Over() && c.Kind.Personal():
		return waiting, "Not reached. Calling again"
	case c.Talker != "":
		return taken, whoTalks(s, c)
	case c.Left():
		return free, "You have left this call"
	}
	return free, "Nobody is talking"
}

// whoTalks names a call's talker, or returns "" if there is none.
func whoTalks(s *api.Status, c *api.CallStatus) string {
	return render.When(c.Talker != "", nameOf(s, c.Talker)+" is talking"+relayMark(s, c.RelayedBy))
}

// relayMark follows a name that is a gateway's word. It is empty if gateway is.
func relayMark(s *api.Status, gateway string) string {
	return render.When(gateway != "", " (relayed by "+nameOf(s, gateway)+")")
}

// viewOf returns all that the page shows of a status. Its lists are never nil, since the script does not expect null.
func viewOf(s *api.Status, peers []api.Peer, now time.Time) *view {
	front := s.Front()
	v := &view{
		User:       nameOf(s, s.User),
		Front:      frontOf(s, front),
		Calls:      callsOf(s),
		Groups:     groupsOf(s),
		Neighbours: []neighbour{},
		Alarms:     alarmsOf(s, &front, peers, now),
		Reminders:  remindersOf(s, peers, now),
		Aside:      asideOf(s, &front),
		MayRejoin:  s.MayRejoin && front.Kind != api.Adhoc,
		OwnHelp:    ownHelpOf(s, peers, now),
		Faults:     faultsOf(s),
		Position:   ownPosition(s.Location, now),
	}
	for _, p := range peers {
		shown := neighbour{ID: p.ID, Name: nameOf(s, p.ID), Link: linkOf(&p), Dial: strings.TrimPrefix(p.ID, "sip:")}
		v.Neighbours = append(v.Neighbours, shown)
	}
	if s.Server != nil {
		v.Server = strings.ReplaceAll(string(s.Server.State), "_", " ")
	}
	v.Help, v.Helped = helpOf(s, &front)
	return v
}

// frontOf shows the call in front. The button does not follow a talker in another call, but our user must see who is heard.
func frontOf(s *api.Status, front api.CallStatus) call {
	shown := callOf(s, front)
	heard := s.Ranked(func(c api.CallStatus) bool { return c.Talker != "" && c.Talker != s.User })
	if len(heard) > 0 && shown.Floor == free && !front.Ringing {
		shown.Words = whoTalks(s, &heard[0]) + " in " + titleOf(s, &heard[0])
	}
	return shown
}

func asideOf(s *api.Status, front *api.CallStatus) *aside {
	if len(s.Groups) == 0 {
		return nil
	}
	g := slices.MaxFunc(s.Groups, func(a, b api.GroupStatus) int { return a.LastTalked.Compare(b.LastTalked.Time) })
	answer := answerTo(s, front, g.ID, api.Group)
	if g.LastTalker == "" || len(answer) == 0 {
		return nil
	}
	words := "Answer "
	if front.Kind.Personal() {
		words = "Hang up, and answer "
	}
	return &aside{Words: words + nameOf(s, g.LastTalker) + " in " + nameOf(s, g.ID), Answer: answer}
}

// callsOf lists the calls that ring, and the private and ad hoc calls that our user is in or is calling for help.
func callsOf(s *api.Status) []call {
	isListed := func(c api.CallStatus) bool {
		return c.Ringing || c.Kind.Personal() && (!c.Left() || c.Target == s.HelpTarget)
	}
	calls := []call{}
	for _, c := range s.Ranked(isListed) {
		shown := callOf(s, c)
		shown.SecondsLeft = 0 // only the button counts down
		calls = append(calls, shown)
	}
	return calls
}

func groupsOf(s *api.Status) []group {
	groups := []group{}
	for _, g := range s.Groups {
		c := s.GroupCall(g.ID)
		words := render.Words(" · ",
			urgency(c.Type),
			cmp.Or(whoTalks(s, &c), render.When(g.LastTalker != "", nameOf(s, g.LastTalker)+" has talked")),
			render.When(!g.Listening, "not heard"),
			render.When(g.Protected, "encrypted"),
			plain(s, render.GroupReach(s, &g)),
		)
		groups = append(groups, group{ID: g.ID, Name: g.Name, Words: words, Selected: g.ID == s.Selected})
	}
	return groups
}

// faultsOf lists the radio's faults for the page. It leaves out those of the radio's own sound devices, since the phone has
// its own.
func faultsOf(s *api.Status) []string {
	faults := []string{}
	for _, h := range s.Health {
		if h.Code != api.AudioIn && h.Code != api.AudioOut && h.Code != api.SpeexMissing {
			faults = append(faults, plain(s, h.Text))
		}
	}
	if s.Audio.Volume == 0 {
		faults = append(faults, "the radio's volume is 0, so nothing is heard")
	}
	return faults
}

// linkOf judges the link to a neighbour by its worse direction.
func linkOf(p *api.Peer) string {
	const (
		fairLossPercent = 5
		poorLossPercent = 20
	)
	switch {
	case p.LastHeard.IsZero():
		return "not heard yet"
	case p.LossIn == nil && p.LossOut == nil:
		return "in range"
	}
	var loss float64
	for _, known := range []*float64{p.LossIn, p.LossOut} {
		if known != nil {
			loss = max(loss, *known)
		}
	}
	switch {
	case loss < fairLossPercent:
		return "●●● good"
	case loss < poorLossPercent:
		return fmt.Sprintf("●●○ fair, %.0f %% lost", loss)
	}
	return fmt.Sprintf("●○○ poor, %.0f %% lost", loss)
}
