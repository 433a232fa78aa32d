package render

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/text"
)

// Table aligns rows of cells.
func Table(rows [][]string) string {
	var out strings.Builder
	w := tabwriter.NewWriter(&out, 0, 0, 2, ' ', 0)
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

// Sections is the rows of a page whose sections have their titles in the first column.
type Sections [][]string

// Add adds a section. One without lines says none, or is left out if that is empty.
func (s *Sections) Add(title, none string, lines []string) {
	if len(lines) == 0 && none != "" {
		lines = []string{none}
	}
	for i, line := range lines {
		*s = append(*s, []string{When(i == 0, title), line})
	}
}

// Status returns the lines of a status.
func Status(s *api.Status) string {
	var page Sections
	var groups, calls, alerts, health, dropped []string
	for _, g := range s.Groups {
		groups = append(groups, Words(", ", g.Name, g.ID, g.Address, keyed(&g), When(g.ID == s.Selected, "selected")))
	}
	for i := range s.Calls {
		calls = append(calls, Call(&s.Calls[i]))
	}
	for _, a := range s.Alerts {
		alerts = append(alerts, Words(", ", a.User+" in "+a.Group, proof(a.VerifiedUser, a.Unverified), When(a.Twin, "on another radio with our ID"), a.Organization, Location(a.Location)))
	}
	for _, h := range s.Health {
		health = append(health, h.Text)
	}
	for _, reason := range slices.Sorted(maps.Keys(s.Dropped)) {
		dropped = append(dropped, fmt.Sprint(reason, " ", s.Dropped[reason]))
	}
	page.Add("User", Words(", ", s.User, When(s.Strict, "strict"), Location(s.Location)), nil)
	if id := s.Identity; id != nil {
		page.Add("Identity", Identity(id), nil)
	}
	page.Add("Link", Words(" ", s.Interface, strings.Join(s.Addresses, " ")), nil)
	if s.Server != nil {
		page.Add("Server", Server(s.Server), nil)
	}
	page.Add("Sound", sound(&s.Audio), nil)
	page.Add("Groups", "none", groups)
	page.Add("Calls", "none", calls)
	page.Add("ALERTS", "", alerts)
	page.Add("Health", "fine", health)
	page.Add("Dropped", strings.Join(dropped, ", "), nil)
	return Table(page)
}

// Server returns one line for how we stand with the server.
func Server(s *api.ServerStatus) string {
	return Words(", ", s.Address, strings.ReplaceAll(string(s.State), "_", " "), When(s.Aliases != nil, "as "+strings.Join(s.Aliases, " and ")))
}

// Identity returns one line for our identity keys.
func Identity(id *api.IdentityStatus) string {
	return fmt.Sprintf("from %s, certificate %s, valid through %s", id.KMS, id.Fingerprint, id.LastValidDay)
}

func keyed(g *api.GroupStatus) string {
	if !g.Protected {
		return "clear"
	}
	return "key " + strings.Join(g.Keys, " and ")
}

func sound(a *api.AudioStatus) string {
	level := ""
	if a.LevelDBFS != nil {
		level = fmt.Sprintf(" (%.0f dBFS)", *a.LevelDBFS)
	}
	period := func(ms float64) string { return When(ms > 0, fmt.Sprintf(" with a period of %g ms", ms)) }
	return Words(", ", When(a.In != "", "in "+a.In+period(a.InPeriodMS)+level), When(a.Out != "", "out "+a.Out+period(a.OutPeriodMS)),
		fmt.Sprintf("volume %d %%", a.Volume), string(a.Codec))
}

var stateWords = map[string]string{
	"S2": "calling", "S6": "left", "S7": "given up", "B4": "left", "P1": "ended", "P2": "calling", "P3": "ending", "P5": "answering",
	api.StateCalling: "calling", api.StateAnswering: "answering", api.StateEnded: "to be called again",
}

// Call returns one line for a call.
func Call(c *api.CallStatus) string {
	doing := stateWords[c.States.Call]
	switch {
	case c.Ringing:
		doing = "ringing"
	case c.Transmitting:
		doing = "we are talking" + When(c.TalkTimeLeftMS > 0, fmt.Sprintf(", %d s left", c.TalkTimeLeftMS/1000))
	case c.Talker != "":
		doing = c.Talker + " is talking"
	case doing == "":
		doing = "idle"
	}
	if c.RaisedBy != nil {
		doing += "; raised by " + strings.Join(c.RaisedBy, " and ")
	}
	return fmt.Sprintf("%s: %s (%s)", Words(" ", When(c.Protected, "keyed"), When(c.VerifiedUser != "", "verified"), When(c.Type != api.Basic, string(c.Type)), string(c.Kind), When(c.Duplex, "duplex"), c.Target, When(c.Via == api.Server, "via the server")),
		Words("; ", doing, particulars(&c.Particulars)), Words(", ", c.States.Call, c.States.Type, c.States.Floor))
}

// Peers returns a table of peers. Without now, it gives the time they were heard instead of how long ago.
func Peers(peers []api.Peer, now time.Time) string {
	if len(peers) == 0 {
		return "no other radio has been heard\n"
	}
	rows := [][]string{{"ID", "ADDRESS", "LAST HEARD", "LOSS IN", "LOSS OUT", "NOTE"}}
	for _, p := range peers {
		heard := fmt.Sprintf("%.0f s ago", max(now.Sub(p.LastHeard.Time), 0).Seconds())
		if p.LastHeard.IsZero() {
			heard = "never"
		} else if now.IsZero() {
			heard = p.LastHeard.Format(time.TimeOnly)
		}
		skew := (time.Duration(p.ClockSkewMS) * time.Millisecond).Round(time.Second)
		note := Words(", ", When(p.Protected, "keyed"), When(p.Configured, "configured"), When(skew.Abs() > 2*time.Second, fmt.Sprint("clock differs by ", skew)))
		rows = append(rows, []string{p.ID, p.Address, heard, Percent(p.LossIn), Percent(p.LossOut), note})
	}
	return Table(rows)
}

// Percent formats a share that may be unknown.
func Percent(p *float64) string {
	if p == nil {
		return "-"
	}
	return fmt.Sprintf("%.0f %%", *p)
}
