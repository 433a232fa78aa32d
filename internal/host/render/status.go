package render

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/base/text"
)

// This file puts a radio's status, its calls and its peers into words and tables.

// Table returns rows of cells in aligned columns. The cells are made safe to print.
func Table(rows [][]string) string {
	const gap = 2 // spaces between columns
	var out strings.Builder
	w := tabwriter.NewWriter(&out, 0, 0, gap, ' ', 0)
	for _, row := range rows {
		cells := make([]string, len(row))
		for i, cell := range row {
			cells[i] = text.Safe(cell)
		}
		fmt.Fprintln(w, strings.Join(cells, "\t"))
	}
	_ = w.Flush() // a strings.Builder does not fail
	return out.String()
}

// Sections holds the rows of a page for Table. Each section has its title in the first column, and its lines in the second.
type Sections [][]string

// Add appends a section. If there are no lines, the section shows fallback; if that is empty too, the section is left out.
func (s *Sections) Add(title, fallback string, lines []string) {
	if len(lines) == 0 && fallback != "" {
		lines = []string{fallback}
	}
	for i, line := range lines {
		*s = append(*s, []string{When(i == 0, title), line})
	}
}

// addLine appends a section of one line, unless the line is empty.
func (s *Sections) addLine(title, line string) { s.Add(title, line, nil) }

// Status returns the page that "mcptt status" prints.
func Status(s *api.Status) string {
	var groups, calls, alerts, health []string
	for _, g := range s.Groups {
		selected := When(g.ID == s.Selected, "selected")
		groups = append(groups, Words(", ", g.Name, g.ID, g.Address, groupKeys(&g), selected, GroupReach(s, &g)))
	}
	for i := range s.Calls {
		calls = append(calls, Call(&s.Calls[i]))
	}
	for i := range s.Alerts {
		alerts = append(alerts, alertLine(&s.Alerts[i]))
	}
	for _, h := range s.Health {
		health = append(health, h.Text)
	}

	var page Sections
	page.addLine("User", Words(", ", s.User, When(s.Strict, "strict"), Location(s.Location)))
	if s.Identity != nil {
		page.addLine("Identity", Identity(s.Identity))
	}
	page.addLine("Link", Words(" ", s.Interface, strings.Join(s.Addresses, " ")))
	if s.Server != nil {
		page.addLine("Server", Server(s.Server))
	}
	page.addLine("Sound", soundLine(&s.Audio))
	page.Add("Groups", "none", groups)
	page.Add("Calls", "none", calls)
	page.Add("ALERTS", "", alerts)
	page.Add("LOST", "", lostUsers(s))
	page.Add("Health", "fine", health)
	page.addLine("Dropped", dropCounts(s.Dropped))
	return Table(page)
}

// lostUsers returns a line for each user in danger who is no longer heard.
func lostUsers(s *api.Status) (lines []string) {
	for _, r := range s.Reminders {
		if e := &r.Event; e.Event == api.AlertLost || e.Event == api.CallEnded && e.ReasonCode != api.ReasonHungUp.Code {
			since := "since " + e.Time.Local().Format("15:04")
			lines = append(lines, Words(", ", e.User+" has called for help, and is not heard "+since, Location(e.Location),
				`"mcptt dismiss `+r.ID+`" removes this`))
		}
	}
	return lines
}

// GroupReach says how far one of a radio's groups reaches. It is empty for a radio that knows of no server, where that goes
// without saying.
func GroupReach(s *api.Status, g *api.GroupStatus) string {
	if g.ReachesServer() || s.Server != nil || g.CutOff {
		return Reach(g.Reach, g.Gateway)
	}
	return ""
}

// RelayedBy marks a name as a gateway's word. It is empty if gateway is.
func RelayedBy(gateway string) string {
	return When(gateway != "", "relayed by "+ident.UserPart(gateway))
}

// alertLine returns one line for an emergency alert: whose it is, in which group, and where the user is.
func alertLine(a *api.AlertStatus) string {
	return Words(", ",
		a.User+" in "+a.Group,
		proof(a.VerifiedUser, a.Unverified),
		When(a.Twin, "on another radio with our ID"),
		RelayedBy(a.RelayedBy),
		a.Organization,
		Location(a.Location),
	)
}

// dropCounts lists how many datagrams were dropped for each reason.
func dropCounts(dropped map[string]uint64) string {
	var counts []string
	for _, reason := range slices.Sorted(maps.Keys(dropped)) {
		counts = append(counts, fmt.Sprint(reason, " ", dropped[reason]))
	}
	return strings.Join(counts, ", ")
}

// Server returns one line for our registration at the server: its address, the state, and our aliases.
func Server(s *api.ServerStatus) string {
	state := strings.ReplaceAll(string(s.State), "_", " ")
	return Words(", ",
		s.Address+When(s.Standby, " (a standby)"),
		state,
		When(s.Aliases != nil, "as "+strings.Join(s.Aliases, " and ")),
		When(s.UDPBlocked, "UDP is blocked, so speech goes over the connection"),
	)
}

// Identity returns one line for our identity keys.
func Identity(id *api.IdentityStatus) string {
	return fmt.Sprintf("from %s, certificate %s, valid through %s", id.KMS, id.Fingerprint, id.LastValidDay)
}

// groupKeys names a group's keys by their fingerprints.
func groupKeys(g *api.GroupStatus) string {
	if !g.Protected {
		return "clear"
	}
	return "key " + strings.Join(g.Keys, " and ")
}

// soundLine describes the microphone, the loudspeaker and the codec.
func soundLine(a *api.AudioStatus) string {
	microphone := "in " + a.In + periodSuffix(a.InPeriodMS)
	if a.LevelDBFS != nil {
		microphone += fmt.Sprintf(" (%.0f dBFS)", *a.LevelDBFS)
	}
	loudspeaker := "out " + a.Out + periodSuffix(a.OutPeriodMS)
	volume := fmt.Sprintf("volume %d %%", a.Volume)
	return Words(", ", When(a.In != "", microphone), When(a.Out != "", loudspeaker), volume, string(a.Codec))
}

// periodSuffix returns the words that give a sound device's period. It is empty for a device that has no period, such as a
// file.
func periodSuffix(milliseconds float64) string {
	return When(milliseconds > 0, fmt.Sprintf(" with a period of %g ms", milliseconds))
}

// outsideCall has the words for each state in which our user is not yet, or no longer, in the call.
var outsideCall = map[string]string{
	string(callctl.S2): "We are calling",
	string(callctl.S6): "We have left the call",
	string(callctl.S7): "We have given up calling",
	string(callctl.B4): "We have left the call",
	string(callctl.P1): "The call has ended",
	string(callctl.P2): "We are calling",
	string(callctl.P3): "The call is ending",
	string(callctl.P5): "We are answering",
	api.StateCalling:   "We are calling",
	api.StateAnswering: "We are answering",
	api.StateEnded:     "The other user is to be called again",
}

// Call returns one line that says which call c is, and what is happening in it. The standard's names for
// the call's states come last, in brackets.
func Call(c *api.CallStatus) string {
	title := Words(" ",
		When(c.Protected, "keyed"),
		When(c.VerifiedUser != "", "verified"),
		When(c.Type != api.Basic, string(c.Type)),
		string(c.Kind),
		When(c.Duplex, "duplex"),
		c.Target,
		When(c.Via == api.Server, "via the server"),
	)
	raisedBy := When(c.RaisedBy != nil, "raised by "+strings.Join(c.RaisedBy, " and "))
	happening := Words("; ", callActivity(c), raisedBy, particulars(&c.Particulars))
	states := Words(", ", c.States.Call, c.States.Type, c.States.Floor)
	return fmt.Sprintf("%s: %s (%s)", title, happening, states)
}

// callActivity says whether our user is in the call, who is talking, and whether our user waits to talk.
func callActivity(c *api.CallStatus) string {
	if c.Ringing {
		return "The call is ringing"
	}
	if words, isOutside := outsideCall[c.States.Call]; isOutside {
		return Words("; ", words, talkerWords(c))
	}
	silence := "nobody is talking"
	if c.Duplex { // without floor control we cannot tell whether the other user talks
		silence = "our microphone is closed"
	}
	return Words("; ",
		"In the call",
		cmp.Or(talkerWords(c), silence),
		When(c.Requesting(), "we have asked to talk"),
		When(c.Queued(), "we are in the queue"),
	)
}

// talkerWords says who is talking. It is empty if nobody is known to be.
func talkerWords(c *api.CallStatus) string {
	if c.Transmitting {
		return "we are talking" + When(c.TalkTimeLeftMS > 0, fmt.Sprintf(", %d s left", c.TalkTimeLeftMS/1000))
	}
	return When(c.Talker != "", Words(", ", c.Talker+" is talking", RelayedBy(c.RelayedBy)))
}

// notableSkew is the difference between a peer's clock and ours beyond which the peer's row mentions it.
const notableSkew = 2 * time.Second

// Peers returns a table of peers, with how long before now each was heard. If now is zero, it has the time of day instead.
func Peers(peers []api.Peer, now time.Time) string {
	if len(peers) == 0 {
		return "no other radio has been heard\n"
	}
	rows := [][]string{{"ID", "ADDRESS", "LAST HEARD", "LOSS IN", "LOSS OUT", "NOTE"}}
	for _, p := range peers {
		skew := (time.Duration(p.ClockSkewMS) * time.Millisecond).Round(time.Second)
		note := Words(", ",
			When(p.Protected, "keyed"),
			When(p.Configured, "configured"),
			When(skew.Abs() > notableSkew, fmt.Sprint("clock differs by ", skew)),
		)
		heard := lastHeard(p.LastHeard.Time, now)
		rows = append(rows, []string{p.ID, p.Address, heard, Percent(p.LossIn), Percent(p.LossOut), note})
	}
	return Table(rows)
}

func lastHeard(heard, now time.Time) string {
	switch {
	case heard.IsZero():
		return "never"
	case now.IsZero():
		return heard.Format(time.TimeOnly)
	}
	return fmt.Sprintf("%.0f s ago", max(now.Sub(heard), 0).Seconds())
}

// Percent formats a percentage, which is nil if it is unknown.
func Percent(p *float64) string {
	if p == nil {
		return "-"
	}
	return fmt.Sprintf("%.0f %%", *p)
}
