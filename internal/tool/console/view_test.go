package console

import (
	"fmt"
	"strings"
	"testing"
	"time"

	tea "charm.land/bubbletea/v2"
	"github.com/charmbracelet/x/ansi"

	"github.com/mcptt-go/mcptt/internal/api"
)

func TestCrowdFitsAnyScreen(t *testing.T) {
	d, status := newDesk(t), statusWith(talking)
	var peers neighbours
	for i := range 40 {
		name := fmt.Sprint(i, strings.Repeat("消防e\u0301🚒", 20), "\x1b[2J\n")
		status.Groups = append(status.Groups, api.GroupStatus{Name: name, ID: id(name), Protected: true})
		status.Alerts = append(status.Alerts, api.AlertStatus{Group: id(name), User: id(name)})
		status.Health = append(status.Health, api.Health{Text: name})
		peers = append(peers, api.Peer{ID: id(name), LastHeard: api.Time{Time: d.clock}, LossIn: new(100.0), Protected: true})
		d.Update(&api.Event{Event: api.PeerFound, User: id(name)})
	}
	d.report(status)
	d.Update(peers)
	d.keys("←↑↑")
	d.shows("42 of 42", "40 of 40", "> 39消防", "[keyed]", "100 %", "YOU ARE TALKING", "+38 in mcptt status", "peer.found")
	for _, b := range bindings {
		d.shows(b.shown + " " + b.help)
	}
	for _, width := range []int{0, 1, 7, 41, 80, 200} {
		for _, height := range []int{0, 1, 5, 14, 17, 24, 60} {
			d.Update(tea.WindowSizeMsg{Width: width, Height: height})
			lines := d.lines()
			if len(lines) > height || width >= 80 && len(lines) < height {
				t.Errorf("%d lines at %d x %d", len(lines), width, height)
			}
			for _, line := range lines {
				if ansi.StringWidth(line) > width || strings.Contains(line, "\n") || strings.Contains(line, "\x1b[2J") {
					t.Errorf("at %d x %d: %q", width, height, line)
				}
			}
		}
	}
}

func TestFloorInWords(t *testing.T) {
	d := newDesk(t)
	status := statusWith(talking, api.CallStatus{Kind: api.Group, Target: id("fire"), Talker: id("bob")})
	status.Calls[0].TalkTimeLeftMS = 12000
	status.Calls[0].States.Floor = "O: has permission"
	status.Audio.LevelDBFS = new(-3.0)
	d.report(status)
	d.shows("YOU ARE TALKING", "has permission", "12 s left", "-3 dBFS LOUD", "bob is talking: fire", "fire [keyed]")

	queued := api.CallStatus{Kind: api.Group, Target: id("ops"), Talker: id("bob"), States: api.States{Floor: "O: queued"}}
	d.report(statusWith(queued))
	d.Update(&api.Event{Event: api.FloorQueued, Target: id("ops"), Position: 2})
	d.shows("QUEUED, position 2, bob is talking")
	d.Update(&api.Event{Event: api.FloorTurn, Target: id("ops")})
	d.shows("YOUR TURN")
}

func TestReachOfTheSelectedGroupIsShown(t *testing.T) {
	d := newDesk(t)
	status := statusWith(api.CallStatus{Kind: api.Group, Target: id("ops"), Talker: id("bob"), RelayedBy: id("carol")})
	status.Groups[0].Reach = api.ReachGateway
	status.Groups[0].Gateway = id("dave")
	d.report(status)
	d.shows("ops: reaches the server through dave", "bob is talking, relayed by carol")

	status = statusWith()
	status.Groups[0].CutOff = true
	d.report(status)
	d.shows("ops: this link only")
}

func TestEveryAlertComesIntoView(t *testing.T) {
	d, status := newDesk(t), statusWith()
	for i := range 7 {
		status.Alerts = append(status.Alerts, api.AlertStatus{Group: id("ops"), User: id(fmt.Sprint("user", i))})
	}
	d.report(status)
	var seen string
	for range 3 {
		seen += d.screen()
		d.wait(pageLasts)
	}
	for i := range 7 {
		if !strings.Contains(seen, fmt.Sprintf("ALERT from user%d in ops", i)) {
			t.Errorf("alert %d was never shown", i)
		}
	}
}

func TestLostAlertRingsAndStaysUntilDismissed(t *testing.T) {
	d := newDesk(t)
	where := &api.Location{Latitude: 1, Longitude: 2}
	_, next := d.Update(&api.Event{Event: api.AlertLost, Target: id("ops"), User: id("bob"), Location: where})
	if msg := next(); msg != (tea.RawMsg{Msg: "\a"}) {
		t.Errorf("%#v is no bell", msg)
	}
	d.wait(time.Minute)
	d.keys("z")
	d.shows("ALERT LOST (z dismisses): bob in ops, at 1.00000 2.00000")
	d.keys("y")
	d.lacks("ALERT LOST")
}

func TestScrolledLogStaysPut(t *testing.T) {
	d := newDesk(t)
	for i := range 2 * maxLog {
		d.record(fmt.Sprintf("line %d.", i), plain)
	}
	d.Update(tea.KeyPressMsg{Code: tea.KeyPgUp})
	d.record("the newest", plain)
	d.shows("line 996.", "4 newer")
	d.lacks("line 997.")
	if len(d.log) != maxLog {
		t.Errorf("the log has %d lines", len(d.log))
	}
}
