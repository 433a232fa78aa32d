package scenario

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/host/render"
	"github.com/mcptt-go/mcptt/internal/radio"
	"github.com/mcptt-go/mcptt/internal/radio/keys/secure"
	"github.com/mcptt-go/mcptt/internal/tool/sim"
	"github.com/mcptt-go/mcptt/media"
)

// This file follows a random script as its users would: what they press and say, what their radios tell them, and what
// they hear. The rules of rules_test.go judge by nothing else. The script's lines come in at beforeLine, the radios'
// events at onEvent, and datagrams at onDatagram.

// Each press is spoken with a sample value of its own, and above them all is what is said with the button up.
const (
	firstPress = 1000
	pressRange = 30000
	buttonUp   = 32000

	longAgo      = -100 * time.Hour
	pollInterval = 250 * ms
	historyLines = 200
)

// monitor follows one random script, and records the first rule that the radios break.
type monitor struct {
	world   *sim.World
	users   []*user
	presses []*press // of all users, oldest first

	emergencyLifetime time.Duration // after which an emergency ends by itself (TFG13)

	disturbedAt time.Duration // when the network last changed, or a radio restarted
	healedAt    time.Duration // when the script last restored all links
	polling     bool          // poll runs every pollInterval

	timesApplied map[rule]int
	violation    string   // the first broken rule, or ""
	history      []string // the last script lines and events before the violation

	ring         *secure.Ring // opens the speech of a keyed group
	depacketizer media.Depacketizer
}

func newMonitor(seed uint64) *monitor {
	w := &monitor{world: sim.New(seed), emergencyLifetime: time.Hour, timesApplied: map[rule]int{}}
	w.world.Tap = w.onDatagram
	w.world.Prepare = w.addUser
	return w
}

// addUser puts a user at the microphone and the loudspeaker of a radio that the script has made.
func (w *monitor) addUser(n *sim.Node) {
	u := &user{
		Node:           n,
		world:          w.world,
		id:             userID(n.Name),
		playing:        map[int16]time.Duration{},
		emergencies:    map[string]*raisedEmergency{},
		toldAt:         map[string]time.Duration{},
		inCallAt:       map[string]time.Duration{},
		inDangerAt:     longAgo,
		askedForHelpAt: longAgo,
	}
	w.users = append(w.users, u)
	w.reset(u)
	n.Microphone = w.microphone(u)
	n.Loudspeaker = func(samples []int16) { u.playing[samples[len(samples)/2]] = w.now() }
}

// scriptTime returns the time since the script's first line, before which the radios have had two seconds to meet.
func (w *monitor) scriptTime() time.Duration { return w.now() - 2*time.Second }

func (w *monitor) now() time.Duration { return w.world.Now() }

// user returns the user of a name, or nil if the name is a group's or nobody's.
func (w *monitor) user(name string) *user {
	if i := slices.IndexFunc(w.users, func(u *user) bool { return u.Name == name }); i >= 0 {
		return w.users[i]
	}
	return nil
}

// check notes that a rule applied, and whether it held.
func (w *monitor) check(r rule, held bool, format string, a ...any) {
	w.timesApplied[r]++
	if !held && w.violation == "" {
		w.violation = fmt.Sprintf("%v after the start, against %q: ", w.scriptTime(), r) + fmt.Sprintf(format, a...)
	}
}

// note adds a line to the history. "mcptt sim" may not show the same again from the script: its users say other things,
// so other packets are lost.
func (w *monitor) note(what string) {
	if w.violation == "" {
		line := fmt.Sprintf("%.3f %s", w.scriptTime().Seconds(), what)
		w.history = w.history[max(len(w.history)-historyLines, 0):]
		w.history = append(w.history, line)
	}
}

// reset forgets what a user's radio loses when it starts.
func (w *monitor) reset(u *user) {
	w.release(u)
	u.frameAt = w.now()
	u.restartedAt = w.now()
	u.cachedStatus = nil
	u.hasMetNeighbour = w.now() == 0 // the first meetings come before the script
	sim.Fill(&u.frame, buttonUp)
	u.consents = map[string]bool{}
	u.enteredAt = map[string]time.Duration{}
	u.lostSince = map[string]time.Duration{}
}

// microphone returns a user's microphone, which delivers the frame that say has filled and begins the next.
func (w *monitor) microphone(u *user) func(*media.PCM) {
	return func(pcm *media.PCM) {
		*pcm = u.frame
		u.frameAt = w.now()
		sim.Fill(&u.frame, u.value)
	}
}

// say changes what the user is saying, from the present sample of the present frame on.
func (w *monitor) say(u *user, value int16) {
	u.value = value
	for i := int((w.now() - u.frameAt) * media.SampleRate / time.Second); i < len(u.frame); i++ {
		u.frame[i] = value
	}
}

// release ends a user's press, if there is one.
func (w *monitor) release(u *user) {
	if p := u.press; p != nil {
		p.releasedAt = w.now()
		u.press = nil
	}
	w.say(u, buttonUp)
}

// beforeLine sees each line of the script before it is carried out.
func (w *monitor) beforeLine(line string, _ time.Duration) {
	w.note(line)
	if !w.polling && line != callsLeft && (w.disturbedAt == 0 || line == restIsOver) {
		w.startPolling()
	}
	name, command, _ := strings.Cut(strings.TrimSuffix(line, " &"), ": ")
	switch u := w.user(name); {
	case line == callsSettled:
		w.checkAgreement()
		w.polling = false // the long quiet that follows needs no microphone either
		for _, u := range w.users {
			u.Microphone = nil
		}
	case line == callsLeft:
		w.checkLeftovers()
	case line == restIsOver:
	case u != nil:
		w.onCommand(u, strings.Fields(command))
	default:
		w.onFault(strings.Fields(line))
	}
}

// startPolling plugs in the users' microphones, and runs poll until the script's next quiet spell.
func (w *monitor) startPolling() {
	w.polling = true
	w.disturbedAt = w.now()
	for _, u := range w.users {
		u.frameAt = w.now()
		u.PlugIn(w.microphone(u))
	}
	var look func()
	look = func() {
		if w.polling {
			w.poll()
			w.world.After(pollInterval, look)
		}
	}
	w.world.After(pollInterval, look)
}

// onFault follows a line of the script that changes the network, restarts a radio or sets a clock.
func (w *monitor) onFault(words []string) {
	w.disturbedAt = w.now()
	switch words[0] {
	case "restart":
		u := w.user(words[1])
		for _, o := range w.users { // its answer may be on its way
			if u.call(o.Name).States.Call != "" {
				u.inCallAt[o.Name] = w.now()
			}
		}
		w.reset(u)
	case "heal":
		w.healedAt = w.now()
	case "cut":
		for _, p := range w.recentPresses(settling) {
			p.away = p.away && p.isolatedAt != 0 // otherwise it has been back, and may have been heard
		}
	}
	w.world.After(0, w.noteIsolation) // once the line has been carried out
}

// noteIsolation records which users have no link to or from anybody.
func (w *monitor) noteIsolation() {
	for _, u := range w.users {
		linked := slices.ContainsFunc(w.users, func(o *user) bool { return o != u && (w.reaches(u, o) || w.reaches(o, u)) })
		switch {
		case linked:
			u.isolatedAt = 0
		case u.isolatedAt == 0:
			u.isolatedAt = w.now()
		}
	}
}

func (w *monitor) reaches(from, to *user) bool { return w.world.Reaches(from.Node, to.Node) }

// steadyFor reports whether the network loses nothing, and has been as it is for at least d.
func (w *monitor) steadyFor(d time.Duration) bool {
	return w.world.Faults.Loss == 0 && w.now()-w.disturbedAt >= d
}

// onCommand follows a line of the script that gives a user's radio a command.
func (w *monitor) onCommand(u *user, words []string) {
	target := words[len(words)-1]
	if w.user(target) == nil && target != "ops" && target != "fire" {
		target = ""
	}
	u.actedAt = w.now()
	u.commands++
	command := strings.Join(words, " ")
	alerting := slices.ContainsFunc(u.status().Alerts, func(a api.AlertStatus) bool { return a.User == u.id })
	if strings.Contains(command, "emergency") || alerting && (words[0] == "call" || strings.HasPrefix(command, "ptt press")) {
		u.askedForHelpAt = w.now()
	}
	switch {
	case strings.HasPrefix(command, "ptt press"), words[0] == "broadcast":
		w.onPress(u, target, words[0] == "broadcast")
	case command == "ptt release":
		w.release(u)
	case strings.Contains(command, "--duplex"):
		u.consents[words[1]] = true
	case command == "accept":
		for _, c := range u.status().Calls {
			u.consents[ident.UserPart(c.Target)] = u.consents[ident.UserPart(c.Target)] || c.Duplex
		}
	case words[0] == "downgrade", words[0] == "hangup", words[0] == "reject":
		w.allowEnd(u, target, words[0] == "downgrade" && words[len(words)-1] != "--own")
	}
}

// onPress begins a press, and has its user speak the press's own sample value.
func (w *monitor) onPress(u *user, target string, broadcast bool) {
	w.release(u)
	p := &press{
		user: u, value: int16(firstPress + len(w.presses)%pressRange), target: target, at: w.now(), commandNumber: u.commands,
	}
	if broadcast {
		p.kind = api.Broadcast
	} else if target == "" {
		p.helpTargets = u.callsForHelp()
		p.seeksListener = w.nobodyListens(p) || len(p.helpTargets) > 1
	}
	u.press = p
	w.presses = append(w.presses, p)
	w.say(u, p.value)
	w.noteDanger(u)
	if !broadcast {
		w.world.After(grantPatience, func() { w.checkGranted(p) })
	}
}

// nobodyListens reports whether a press for help has cause to look for a listener elsewhere: in each call in which help
// was asked for, the user has been warned, knows of nobody, or is not connected to the callee both ways.
func (w *monitor) nobodyListens(p *press) bool {
	var peers []api.Peer
	p.With(func(r *radio.Radio) { peers = r.Peers() })
	listensAt := func(target string) bool {
		callee := w.user(target)
		if callee == nil {
			return len(peers) > 0 && (p.warnedAt == 0 || w.now()-p.warnedAt > 30*time.Second)
		}
		return p.call(target).Codec != "" && w.steadyFor(settling) && w.reaches(p.user, callee) && w.reaches(callee, p.user)
	}
	return p.helpTargets != nil && !slices.ContainsFunc(p.helpTargets, listensAt)
}

// letPressMove follows the user's being told that a call has no listener, or has ended. A held press for help then goes to
// where somebody listens, and is granted there anew.
func (u *user) letPressMove() {
	if p := u.press; p != nil && p.helpTargets != nil {
		p.seeksListener = true
		p.grants = 0
	}
}

// noteDanger records the time, if a user has an alert or an emergency up.
func (w *monitor) noteDanger(u *user) {
	if u.callsForHelp() != nil {
		u.inDangerAt = w.now()
	}
}

// onEvent follows what the radio of a name tells its user.
func (w *monitor) onEvent(name string, _ time.Duration, e *api.Event) {
	u := w.user(name)
	u.cachedStatus = nil
	if e.Event.IsTrace() {
		return
	}
	w.note(name + "  " + render.Event(e))
	target := ident.UserPart(e.Target)
	switch e.Event {
	case api.CallEstablished, api.CallMerged, api.CallIncoming, api.CallTypeChanged:
		w.onCallEvent(u, target, e)
	case api.CallEnded:
		w.onCallEnded(u, target, e)
		if e.Kind == api.Private && e.Type == api.Emergency {
			u.letPressMove()
		}
	case api.PeerFound:
		u.hasMetNeighbour = true
	case api.CallWarning:
		if e.ReasonCode == "alone" || e.ReasonCode == "unheard" {
			u.warnedAt = w.now()
			u.letPressMove()
		}
	case api.FloorGranted, api.FloorDenied, api.FloorQueued, api.FloorRevoked, api.TransmissionSent:
		w.onFloorEvent(u, target, e)
	}
}

// onCallEvent follows a call that rings, begins, merges or changes its type.
func (w *monitor) onCallEvent(u *user, target string, e *api.Event) {
	if e.Event == api.CallEstablished || e.Event == api.CallMerged {
		u.enteredAt[target] = w.now()
	}
	downgraded := e.Event == api.CallTypeChanged && e.Type != api.Emergency
	if p := u.press; p != nil && downgraded && slices.Contains(p.helpTargets, target) {
		p.downgraded = true
	}
	if e.Kind == api.Private {
		u.inCallAt[target] = w.now()
	} else if e.Type == api.Emergency {
		w.onEmergencyEvent(u, target, e)
	}
}

// onCallEnded follows the end of a call, and checks noTimerDeafens.
func (w *monitor) onCallEnded(u *user, target string, e *api.Event) {
	w.check(noTimerDeafens, e.Kind != api.Group || e.ReasonCode != "time_limit", "%s has left %s", u.Name, target)
	if e.Kind == api.Private {
		u.inCallAt[target] = w.now()
	}
	userHungUp := u.actedAt == w.now()
	if p := u.press; p != nil && p.target == target && p.kind == e.Kind && userHungUp {
		p.talking = false
	}
	if e.Duplex && !userHungUp {
		delete(u.consents, target)
	}
}

// recentPresses returns the presses that are held, or were released within d.
func (w *monitor) recentPresses(d time.Duration) (found []*press) {
	for _, p := range w.presses[max(len(w.presses)-200, 0):] {
		if p.releasedAt == 0 || w.now()-p.releasedAt <= d {
			found = append(found, p)
		}
	}
	return found
}

// fullyConnected reports whether every radio reaches every other.
func (w *monitor) fullyConnected() bool {
	for _, a := range w.users {
		if slices.ContainsFunc(w.users, func(b *user) bool { return !w.reaches(a, b) }) {
			return false
		}
	}
	return true
}
