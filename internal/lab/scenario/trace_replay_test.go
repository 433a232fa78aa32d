package scenario

import (
	"cmp"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/floor"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/lab/simtest"
	"github.com/mcptt-go/mcptt/internal/radio/settings"
	"github.com/mcptt-go/mcptt/internal/tool/sim"
	"github.com/mcptt-go/mcptt/monp"
	"github.com/mcptt-go/mcptt/timers"
)

// This file gives our radios the actions of a reference trace, and records what they do in the trace's own terms. The
// format is in trace_format_test.go, and the comparison in trace_compare_test.go.

// Given the same actions, our strict radios send the same messages and pass through the same states as NIST's model.
// The traces are in the folder that MCPTT_TRACES names.
func TestReferenceTraces(t *testing.T) {
	folder := os.Getenv("MCPTT_TRACES")
	if folder == "" {
		t.Skip("MCPTT_TRACES names no folder of traces")
	}
	if !filepath.IsAbs(folder) { // as given to make, at the top of the checkout
		folder = filepath.Join("../../..", folder)
	}
	paths, err := filepath.Glob(filepath.Join(folder, "*.json"))
	if err != nil || len(paths) == 0 {
		t.Fatalf("no traces in %s: %v", folder, err)
	}
	for _, path := range paths {
		t.Run(strings.TrimSuffix(filepath.Base(path), ".json"), func(t *testing.T) {
			var want trace
			text, err := os.ReadFile(path)
			err = cmp.Or(err, json.Unmarshal(text, &want))
			if err != nil || len(want.Radios) == 0 {
				t.Fatalf("not a trace: %v", err)
			}
			for seed := range uint64(5) { // the model's announcements are at random times, and so are ours
				compareTrace(t, &want, replay(t, &want, seed))
			}
		})
	}
}

// traceRun is our run of a trace's actions.
type traceRun struct {
	t      *testing.T
	world  *sim.World
	nodes  map[string]*sim.Node
	drops  sim.Drops
	events []*traceEvent

	byTFG2     map[string]bool        // by radio: its next announcement is a periodic one
	lastSpeech map[string]*traceEvent // by radio: the latest packet of a transmission that has not ended
	alerting   map[string][]string    // by radio: the other users whose alerts it shows
}

func milliseconds(v float64) time.Duration { return time.Duration(v * float64(ms)) }

// replay gives our radios the settings and the actions of a trace, and returns what they have done by its end.
func replay(t *testing.T, tr *trace, seed uint64) *traceRun {
	r := &traceRun{
		t:          t,
		world:      sim.New(seed),
		nodes:      map[string]*sim.Node{},
		byTFG2:     map[string]bool{},
		lastSpeech: map[string]*traceEvent{},
		alerting:   map[string][]string{},
	}
	r.world.Tap = r.onDatagram
	r.world.Intercept = r.intercept
	r.addRadios(tr)
	for _, n := range r.world.Nodes() {
		for _, peer := range r.world.Nodes() {
			address := peer.Address(n.Config.Groups[0].Address)
			n.Config.Peers = append(n.Config.Peers, settings.Peer{ID: peer.Config.User, Address: address})
		}
		n.Start()
	}
	for _, a := range tr.Actions {
		r.world.After(milliseconds(a.AtMS), func() { r.perform(&a) })
	}
	r.world.Sleep(milliseconds(tr.EndMS))
	return r
}

// intercept loses what the trace drops, and notes who hears each message of call control.
func (r *traceRun) intercept(d *sim.Datagram, to *sim.Node) (lost bool) {
	lost = r.drops.Intercept(d, to)
	if last := r.events[len(r.events)-1]; !lost && d.To.Port() == monp.Port {
		last.heardBy = append(last.heardBy, to.Name)
	}
	return lost
}

// addRadios adds a strict radio for each of the model's, and does not start it.
func (r *traceRun) addRadios(tr *trace) {
	for _, entry := range tr.Radios {
		s := entry.Settings
		cfg := simtest.Configure(r.t, entry.Name, "strict = true\ndiscovery = false", "")
		cfg.Timers = traceTimers(r.t, tr.Timers)
		cfg.ManualAnswer = s.UserAck
		cfg.Groups[0].Priority = s.FloorPriority
		cfg.Groups[0].QueueCapacity = s.QueueCapacity
		cfg.Groups[0].Confirm = s.ConfirmMode
		cfg.PrivatePriority = s.FloorPriority
		cfg.PrivateQueueing = s.QueueCapacity > 0
		n := r.world.Add(entry.Name, cfg)
		n.SSRC = s.SSRC
		n.Trace = true
		n.OnEvent = func(e *api.Event) { r.onEvent(n, e) }
		r.nodes[n.Name] = n
	}
}

// traceTimers returns the timers and counters that a trace sets, by the standard's names or the model's own.
func traceTimers(t *testing.T, values map[string]float64) (cfg timers.Config) {
	// Release 14 has no TFP9: the caller waits on TFP2.
	aliases := map[timers.Name]string{
		timers.TFG2: "refresh_interval", timers.TFG6: "max_duration", timers.TFP9: "TFP2",
		timers.TFG13: "emergency_cancel", timers.TFG14: "imminent_peril_cancel",
	}
	var err error
	for _, name := range timers.Names() {
		if v := cmp.Or(values[name.String()], values[aliases[name]]); v != 0 {
			err = cmp.Or(err, cfg.SetDuration(name, milliseconds(v)))
		}
	}
	for _, name := range timers.Counters() {
		if v := values[name.String()]; v != 0 {
			err = cmp.Or(err, cfg.SetLimit(name, int(v)))
		}
	}
	if err != nil {
		t.Fatal(err)
	}
	return cfg
}

// plainActions has our command for each action of a trace that needs just one.
var plainActions = map[string]api.Method{
	"broadcast_start": api.DoBroadcast,
	"accept":          api.DoAccept,
	"reject":          api.DoReject,
	"leave":           api.DoHangup,
	"broadcast_end":   api.DoHangup,
	"private_cancel":  api.DoHangup,
	"private_release": api.DoHangup,
	"upgrade":         api.DoUpgrade,
	"downgrade":       api.DoDowngrade,
	"ptt_press":       api.DoPress,
	"ptt_release":     api.DoRelease,
	"queue_position":  api.DoQueuePosition,
	"queue_withdraw":  api.DoQueueWithdraw,
	"alert":           api.DoRaiseAlert,
	"alert_cancel":    api.DoCancelAlert,
}

// perform carries out one action of the trace.
func (r *traceRun) perform(a *traceAction) {
	named := func(w commaList) (nodes []*sim.Node) {
		for _, name := range w.list() {
			nodes = append(nodes, r.nodes[name])
		}
		return nodes
	}
	n, ignore := r.nodes[a.Radio], ignoreOutcome
	cmd := &api.Command{Method: plainActions[a.Do]}
	if strings.Contains(a.CallType, "emergency") {
		cmd.Type = api.Emergency
	} else if strings.Contains(a.CallType, "peril") {
		cmd.Type = api.ImminentPeril
	}
	switch a.Do {
	case "cut", "heal":
		r.world.Cut(named(a.Between[0]), named(a.Between[1]), a.Do == "cut")
		r.world.Cut(named(a.Between[1]), named(a.Between[0]), a.Do == "cut")
	case "drop":
		r.drops.Set(n, a.Message, a.Count, named(a.To))
	case "group_call": // in the model, whoever starts a new call talks
		cmd.Method = api.DoCall
		n.Do(cmd, ignore)
		if groupCall(n).States.Call == "S2" {
			n.Do(&api.Command{Method: api.DoPress, Target: "ops", OnlyAsOriginator: true}, ignore)
		}
	case "private_call":
		cmd.Method = api.DoPrivate
		cmd.Target = string(a.To)
		cmd.Manual = a.Commencement == "manual"
		n.Do(cmd, ignore)
		do(n, api.DoPress, cmd.Target)
	default:
		if cmd.Method == "" {
			r.t.Fatalf("unknown action %q", a.Do)
		}
		n.Do(cmd, ignore)
	}
}

// record adds an event of a radio's at the present time.
func (r *traceRun) record(name string, e traceEvent) {
	e.Radio = name
	e.AtMS = float64(r.world.Now()) / float64(ms)
	r.events = append(r.events, &e)
}

// onEvent records a radio's changes of state, the ends of its transmissions, and the alerts that it shows.
func (r *traceRun) onEvent(n *sim.Node, e *api.Event) {
	name, user := n.Name, ident.UserPart(e.User)
	switch e.Event {
	case api.StateChanged:
		r.byTFG2[name] = e.Reason == "TFG2"
		if e.From != e.State {
			r.record(name, traceEvent{Machine: e.Machine, State: commaList(e.State)})
		}
	case api.TransmissionSent:
		if last := r.lastSpeech[name]; last != nil {
			r.events = append(r.events, last)
			r.lastSpeech[name] = nil
		}
	case api.FloorTurn: // the model's users take a grant at once
		r.world.After(0, func() { do(n, api.DoPress, "") })
	case api.AlertRaised, api.AlertCancelled, api.AlertLost:
		if user == name {
			return
		}
		users := slices.DeleteFunc(r.alerting[name], func(u string) bool { return u == user })
		if e.Event == api.AlertRaised {
			users = append(users, user)
		}
		slices.Sort(users)
		r.alerting[name] = users
		r.record(name, traceEvent{Machine: "alerting_users", State: commaList(strings.Join(users, ","))})
	}
}

// onDatagram records a message that is sent. Of speech, a trace has only each transmission's first and last packet.
func (r *traceRun) onDatagram(d *sim.Datagram) {
	name, e := d.Sender.Name, traceEvent{Sent: d.Message()}
	switch {
	case e.Sent == "RTP":
		if r.lastSpeech[name] == nil {
			r.record(name, traceEvent{Sent: "RTP first"})
		}
		r.lastSpeech[name] = &traceEvent{Radio: name, Sent: "RTP last", AtMS: float64(d.Time) / float64(ms)}
		return
	case d.To.Port() == monp.Port:
		m, err := monp.Parse(d.Bytes)
		if err != nil {
			r.t.Fatal(err)
		}
		e.message = m
		e.messageFields = monpFields(&m)
		if m.Type == monp.GroupCallAnnouncement && r.byTFG2[name] {
			e.Cause = "TFG2"
		}
	default:
		messages, err := floor.Parse(d.Bytes)
		if err != nil {
			r.t.Fatal(err)
		}
		e.messageFields = floorFields(&messages[0])
	}
	r.record(name, e)
}

// monpFields returns the fields that a trace shows for a message of call control.
func monpFields(m *monp.Message) (f messageFields) {
	callType := strings.ToLower(strings.TrimSuffix(strings.TrimSuffix(m.CallType.String(), " CALL"), " GROUP"))
	switch m.Type {
	case monp.GroupCallAnnouncement:
		f = messageFields{
			CallType: callType, Originator: ident.UserPart(m.OriginatingUserID), ConfirmMode: m.ConfirmMode,
			ProbeResponse: m.ProbeResponse,
		}
	case monp.GroupEmergencyAlertAck, monp.GroupEmergencyAlertCancelAck:
		f.Originator = ident.UserPart(m.OriginatingUserID)
	case monp.PrivateCallSetupRequest:
		f.CallType = callType
		f.Commencement = strings.ToLower(m.CommencementMode.String())
	case monp.PrivateCallReject:
		f.Reason = m.Reason.String()
	}
	return f
}

// floorFields returns the fields that a trace shows for a message of floor control.
func floorFields(m *floor.Message) (f messageFields) {
	switch m.Type {
	case floor.Request:
		f.Priority = m.Priority
		f.Indicator = commaList(strings.ReplaceAll(fmt.Sprint(m.Indicator), "-", " "))
	case floor.Granted, floor.Deny:
		var queue []string
		for _, entry := range m.Queue {
			queue = append(queue, ident.UserPart(entry.UserID))
		}
		f.User = ident.UserPart(m.UserID)
		f.RejectCause = int(m.Cause)
		f.Queue = commaList(strings.Join(queue, ","))
	case floor.QueuePositionInfo:
		f.User = ident.UserPart(m.QueuedUserID)
	}
	return f
}
