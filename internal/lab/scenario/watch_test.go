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

// This file follows a random script as its users would: what they press and say,
// what their radios tell them, and what they hear. The rules judge by nothing else.

// Each press is spoken with a sample value of its own, and above them all is what is said with the button up.
const (
	firstPress = 1000
	pressRange = 30000
	buttonUp   = 32000

	longAgo    = -100 * time.Hour
	lookEvery  = 250 * ms
	diaryLines = 200
)

type watch struct {
	world   *sim.World
	users   []*user
	presses []*press
	lapse   time.Duration

	disturbedAt time.Duration // the network last changed, or a radio restarted
	healedAt    time.Duration
	looking     bool

	tried     map[rule]int
	violation string
	diary     []string // the last lines and events before it

	ring         *secure.Ring
	depacketizer media.Depacketizer
}

type user struct {
	*sim.Node
	world *sim.World
	id    string

	value   int16     // of what is being said
	frame   media.PCM // being captured
	frameAt time.Duration
	playing map[int16]time.Duration // when each value last came from the loudspeaker

	shown   *api.Status // until anything happens
	shownAt time.Duration

	press       *press        // while the button is down
	actedAt     time.Duration // the last command
	commands    int
	askedAt     time.Duration // the last command that could raise an emergency
	hasMet      bool          // a neighbour, since the start
	timeUpAt    time.Duration
	consents    map[string]bool          // to an open microphone, by peer
	raisings    map[string]*raising      // by group
	toldAt      map[string]time.Duration // of an emergency, by group and by group and raiser
	inCallAt    map[string]time.Duration // when last seen in a private call, by peer
	enteredAt   map[string]time.Duration // by target
	lostSince   map[string]time.Duration // the peer of a duplex call
	endangered  time.Duration            // when last seen with an alert or emergency up
	warnedAt    time.Duration            // that nobody is in range
	isolatedAt  time.Duration            // since when cut off both ways, or zero
	restartedAt time.Duration
}

// press is one time that a user holds the button, or broadcasts.
type press struct {
	*user
	value   int16
	target  string   // as asked for, and then as granted
	allowed []string // if there is a call for help, where a press without a target may go
	// seeksListener says that it may go, or move, to wherever somebody listens: among several calls for help, or beyond
	// them once nobody listens in any.
	seeksListener bool
	kind          api.Kind

	at, grantedAt, overAt time.Duration // the last two are zero until then
	lonelyAt              time.Duration // when it had last been out of everyone's range for a while
	grants                int
	command               int  // its number among its user's
	downgraded            bool // its user has since been told that an emergency is over
	talking, inDanger     bool
	away                  bool // it has been cut off for longer than T203 while talking
}

// raising is an emergency of a user's in a group.
type raising struct {
	at    time.Duration
	ended bool // by someone who knew of it, or perhaps so
}

func newWatch(seed uint64) *watch {
	w := &watch{world: sim.New(seed), lapse: time.Hour, tried: map[rule]int{}}
	w.world.Tap = w.sent
	w.world.Prepare = func(n *sim.Node) {
		u := &user{Node: n, world: w.world, id: userID(n.Name), raisings: map[string]*raising{}, toldAt: map[string]time.Duration{}, endangered: longAgo, askedAt: longAgo}
		u.inCallAt, u.playing = map[string]time.Duration{}, map[int16]time.Duration{}
		w.users = append(w.users, u)
		w.reset(u)
		n.Microphone = w.microphone(u)
		n.Loudspeaker = func(samples []int16) { u.playing[samples[len(samples)/2]] = w.now() }
	}
	return w
}

func (w *watch) now() time.Duration { return w.world.Now() }

func (w *watch) user(name string) *user {
	if i := slices.IndexFunc(w.users, func(u *user) bool { return u.Name == name }); i >= 0 {
		return w.users[i]
	}
	return nil
}

// check notes that a rule applied, and whether it held.
func (w *watch) check(r rule, held bool, format string, a ...any) {
	if w.tried[r]++; !held && w.violation == "" {
		w.violation = fmt.Sprintf("%v after the start, against %q: ", w.now()-2*time.Second, r) + fmt.Sprintf(format, a...)
	}
}

// note keeps what "mcptt sim" may not show again: its users say other things, so other packets are lost.
func (w *watch) note(what string) {
	if w.violation == "" {
		w.diary = append(w.diary[max(len(w.diary)-diaryLines, 0):], fmt.Sprintf("%.3f %s", (w.now()-2*time.Second).Seconds(), what))
	}
}

func (w *watch) reset(u *user) {
	w.letGo(u)
	u.frameAt, u.restartedAt, u.shown, u.hasMet = w.now(), w.now(), nil, w.now() == 0 // the first meetings come before the script
	sim.Fill(&u.frame, buttonUp)
	u.consents, u.enteredAt, u.lostSince = map[string]bool{}, map[string]time.Duration{}, map[string]time.Duration{}
}

func (w *watch) microphone(u *user) func(*media.PCM) {
	return func(pcm *media.PCM) {
		*pcm, u.frameAt = u.frame, w.now()
		sim.Fill(&u.frame, u.value)
	}
}

// say changes what the user is saying, from the present sample of the present frame on.
func (w *watch) say(u *user, value int16) {
	u.value = value
	for i := int((w.now() - u.frameAt) * media.SampleRate / time.Second); i < len(u.frame); i++ {
		u.frame[i] = value
	}
}

func (w *watch) letGo(u *user) {
	if p := u.press; p != nil {
		p.overAt, u.press = w.now(), nil
	}
	w.say(u, buttonUp)
}

// begin sees each line before it is carried out.
func (w *watch) begin(line string, _ time.Duration) {
	w.note(line)
	if !w.looking && line != callsLeft && (w.disturbedAt == 0 || line == restIsOver) {
		w.startLooking()
	}
	name, command, _ := strings.Cut(strings.TrimSuffix(line, " &"), ": ")
	switch u := w.user(name); {
	case line == callsSettled:
		w.checkAgreement()
		w.looking = false // the long quiet that follows needs no microphone either
		for _, u := range w.users {
			u.Microphone = nil
		}
	case line == callsLeft:
		w.checkEmpty()
	case line == restIsOver:
	case u != nil:
		w.act(u, strings.Fields(command))
	default:
		w.disturb(strings.Fields(line))
	}
}

func (w *watch) startLooking() {
	w.looking, w.disturbedAt = true, w.now()
	for _, u := range w.users {
		u.frameAt = w.now()
		u.PlugIn(w.microphone(u))
	}
	var look func()
	look = func() {
		if w.looking {
			w.look()
			w.world.After(lookEvery, look)
		}
	}
	w.world.After(lookEvery, look)
}

func (w *watch) disturb(words []string) {
	switch w.disturbedAt = w.now(); words[0] {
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
		for _, p := range w.recent(settling) {
			p.away = p.away && p.isolatedAt != 0 // otherwise it has been back, and may have been heard
		}
	}
	w.world.After(0, func() { // once the line has been carried out
		for _, u := range w.users {
			switch reached := slices.ContainsFunc(w.users, func(o *user) bool { return o != u && (w.reaches(u, o) || w.reaches(o, u)) }); {
			case reached:
				u.isolatedAt = 0
			case u.isolatedAt == 0:
				u.isolatedAt = w.now()
			}
		}
	})
}

func (w *watch) reaches(from, to *user) bool { return w.world.Reaches(from.Node, to.Node) }

// steady reports whether the network has lost nothing, and been as it is, for some time.
func (w *watch) steady(d time.Duration) bool {
	return w.world.Faults.Loss == 0 && w.now()-w.disturbedAt >= d
}

func (w *watch) act(u *user, words []string) {
	target := words[len(words)-1]
	if w.user(target) == nil && target != "ops" && target != "fire" {
		target = ""
	}
	u.actedAt = w.now()
	u.commands++
	command := strings.Join(words, " ")
	alerting := slices.ContainsFunc(u.status().Alerts, func(a api.AlertStatus) bool { return a.User == u.id })
	if strings.Contains(command, "emergency") || alerting && (words[0] == "call" || strings.HasPrefix(command, "ptt press")) {
		u.askedAt = w.now()
	}
	switch {
	case strings.HasPrefix(command, "ptt press"), words[0] == "broadcast":
		w.pressed(u, target, words[0] == "broadcast")
	case command == "ptt release":
		w.letGo(u)
	case strings.Contains(command, "--duplex"):
		u.consents[words[1]] = true
	case command == "accept":
		for _, c := range u.status().Calls {
			u.consents[ident.UserPart(c.Target)] = u.consents[ident.UserPart(c.Target)] || c.Duplex
		}
	case words[0] == "downgrade", words[0] == "hangup", words[0] == "reject":
		w.mayEnd(u, target, words[0] == "downgrade" && words[len(words)-1] != "--own")
	}
}

func (w *watch) pressed(u *user, target string, broadcast bool) {
	w.letGo(u)
	p := &press{user: u, value: int16(firstPress + len(w.presses)%pressRange), target: target, at: w.now(), command: u.commands}
	if broadcast {
		p.kind = api.Broadcast
	} else if target == "" {
		p.allowed = u.callsForHelp()
		p.seeksListener = w.nobodyListens(p) || len(p.allowed) > 1
	}
	u.press, w.presses = p, append(w.presses, p)
	w.say(u, p.value)
	w.noteDanger(u)
	if !broadcast {
		w.world.After(grantPatience, func() { w.checkGranted(p) })
	}
}

// nobodyListens reports whether a press for help has cause to look for a listener elsewhere: in each call in which help
// was asked for, the user has been warned, knows of nobody, or is not connected to the callee both ways.
func (w *watch) nobodyListens(p *press) bool {
	var peers []api.Peer
	p.With(func(r *radio.Radio) { peers = r.Peers() })
	listensAt := func(target string) bool {
		callee := w.user(target)
		if callee == nil {
			return len(peers) > 0 && (p.warnedAt == 0 || w.now()-p.warnedAt > 30*time.Second)
		}
		return p.call(target).Codec != "" && w.steady(settling) && w.reaches(p.user, callee) && w.reaches(callee, p.user)
	}
	return p.allowed != nil && !slices.ContainsFunc(p.allowed, listensAt)
}

func (u *user) status() *api.Status {
	if now := u.world.Now(); u.shown == nil || u.shownAt != now {
		u.shown, u.shownAt = u.Status(), now
	}
	return u.shown
}

// callsForHelp lists where the user's status shows an alert or emergency of theirs.
func (u *user) callsForHelp() (targets []string) {
	s := u.status()
	for _, a := range s.Alerts {
		if a.User == u.id {
			targets = append(targets, ident.UserPart(a.Group))
		}
	}
	for _, c := range s.Calls {
		if slices.Contains(c.RaisedBy, u.id) {
			targets = append(targets, ident.UserPart(c.Target))
		}
	}
	return targets
}

func (w *watch) noteDanger(u *user) {
	if u.callsForHelp() != nil {
		u.endangered = w.now()
	}
}

// call returns the user's group or private call with a target, or an empty one.
func (u *user) call(target string) api.CallStatus {
	for _, c := range u.status().Calls {
		if c.Kind != api.Broadcast && ident.UserPart(c.Target) == target {
			return c
		}
	}
	return api.CallStatus{}
}

func (u *user) isIn(target string) bool { return u.call(target).Codec != "" }

func (w *watch) event(name string, _ time.Duration, e *api.Event) {
	u := w.user(name)
	if u.shown = nil; e.Event.IsTrace() {
		return
	}
	w.note(name + "  " + render.Event(e))
	target, now := ident.UserPart(e.Target), w.now()
	switch e.Event {
	case api.CallEstablished, api.CallMerged, api.CallIncoming, api.CallTypeChanged:
		if e.Event == api.CallEstablished || e.Event == api.CallMerged {
			u.enteredAt[target] = now
		}
		if p := u.press; p != nil && e.Event == api.CallTypeChanged && e.Type != api.Emergency && slices.Contains(p.allowed, target) {
			p.downgraded = true
		}
		if e.Kind == api.Private {
			u.inCallAt[target] = now
		} else if e.Type == api.Emergency {
			w.toldOfEmergency(u, target, e)
		}
	case api.CallEnded:
		w.check(noTimerDeafens, e.Kind != api.Group || e.ReasonCode != "time_limit", "%s has left %s", name, target)
		if e.Kind == api.Private {
			u.inCallAt[target] = now
		}
		if p := u.press; p != nil && p.target == target && p.kind == e.Kind && u.actedAt == now { // its user has hung up
			p.talking = false
		}
		if e.Duplex && u.actedAt != now {
			delete(u.consents, target)
		}
	case api.PeerFound:
		u.hasMet = true
	case api.CallWarning:
		if e.ReasonCode == "alone" || e.ReasonCode == "unheard" {
			u.warnedAt = now
			if p := u.press; p != nil && p.allowed != nil {
				p.seeksListener = true
			}
		}
	case api.FloorGranted, api.FloorDenied, api.FloorQueued, api.FloorRevoked, api.TransmissionSent:
		w.floorEvent(u, target, e)
	}
}

// recent returns the presses that stand or have ended within some time.
func (w *watch) recent(d time.Duration) (found []*press) {
	for _, p := range w.presses[max(len(w.presses)-200, 0):] {
		if p.overAt == 0 || w.now()-p.overAt <= d {
			found = append(found, p)
		}
	}
	return found
}
