package scenario

import (
	"cmp"
	"flag"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pion/rtp"

	"github.com/mcptt-go/mcptt/floor"
	"github.com/mcptt-go/mcptt/internal/ident"
	"github.com/mcptt-go/mcptt/internal/radio"
	"github.com/mcptt-go/mcptt/internal/script"
	"github.com/mcptt-go/mcptt/internal/secure"
	"github.com/mcptt-go/mcptt/internal/sim"
	"github.com/mcptt-go/mcptt/media"
)

var (
	seeds     = flag.Uint64("seeds", 60, "how many random scripts to run")
	firstSeed = flag.Uint64("first-seed", 0, "the seed of the first of them")
	week      = flag.Bool("week", false, "also run one for a simulated week")
)

func TestRandomUsersOnAFaultyNetwork(t *testing.T) {
	const workers = 4
	keyed := "config: group.key_file = " + keyFile(t)
	for worker := range uint64(workers) {
		t.Run(fmt.Sprint(worker), func(t *testing.T) {
			t.Parallel()
			for seed := *firstSeed + worker; seed < *firstSeed+*seeds; seed += workers {
				checkProperties(t, seed, randomScript(seed, 1, 0, []string{"", "", keyed}[seed%3]))
			}
		})
	}
	if *week {
		checkProperties(t, 0, randomScript(0, 7*24*6, 9*time.Minute+15*time.Second, ""))
	}
}

// Each press is spoken with a sample value of its own, and above them all is what is said with the button up.
const (
	firstPress = 1000
	buttonUp   = 32000
)

// watch checks the properties while a script runs.
type watch struct {
	world     *sim.World
	users     map[string]*watched
	endedAt   map[string]time.Duration // when someone last ended an emergency, by group
	lapse     time.Duration
	violation string

	ring         *secure.Ring
	depacketizer media.Depacketizer
}

type watched struct {
	value      int16     // of what is being said
	frame      media.PCM // being captured
	frameAt    time.Duration
	targets    []string                 // of each press
	floors     map[string]int           // held, by target
	raisedAt   map[string]time.Duration // our user's emergency, by group
	enteredAt  map[string]time.Duration // any emergency, by group
	duplexWith string
}

func checkProperties(t *testing.T, seed uint64, text string) {
	t.Helper()
	s, err := script.Parse("random.mcptt", text)
	if err != nil {
		t.Fatal(err)
	}
	w := &watch{world: sim.New(seed), users: map[string]*watched{}, endedAt: map[string]time.Duration{}, lapse: time.Hour}
	if strings.Contains(text, "TFG13") {
		w.lapse = randomLapse
	}
	w.world.Tap = w.sent
	w.world.Prepare = func(n *sim.Node) {
		w.forget(n.Name)
		n.Microphone = func(pcm *media.PCM) { w.users[n.Name].capture(w.world.Now(), pcm) }
	}
	report, err := s.Simulate(t.Context(), w.world, script.Observer{Begin: w.begin, Event: w.event})
	if err != nil || report.Failure() != nil {
		t.Fatal(err, report.Failure())
	}
	if w.violation != "" {
		t.Fatalf("seed %d: %s\nThis script reproduces it with \"mcptt sim --ladder\":\n%s", seed, w.violation, text)
	}
}

func (w *watch) fail(format string, a ...any) {
	if w.violation == "" {
		w.violation = fmt.Sprintf("%v after the start, ", w.world.Now()-2*time.Second) + fmt.Sprintf(format, a...)
	}
}

func (w *watch) forget(name string) {
	w.users[name] = &watched{
		value: buttonUp, frameAt: w.world.Now(), floors: map[string]int{}, raisedAt: map[string]time.Duration{}, enteredAt: map[string]time.Duration{},
	}
}

// say changes what the user is saying, from the present sample of the present frame on.
func (u *watched) say(now time.Duration, value int16) {
	u.value = value
	for i := int((now - u.frameAt) * media.SampleRate / time.Second); i < len(u.frame); i++ {
		u.frame[i] = value
	}
}

func (u *watched) capture(now time.Duration, pcm *media.PCM) {
	*pcm, u.frameAt = u.frame, now
	sim.Fill(&u.frame, u.value)
}

func (w *watch) begin(line string, _ time.Duration) {
	name, command, _ := strings.Cut(strings.TrimSuffix(line, " &"), ": ")
	words := strings.Fields(command)
	switch u := w.users[name]; {
	case line == callsSettled:
		w.checkAgreement()
	case strings.HasSuffix(line, "alert cancel fire"): // the long quiet at the end needs no microphone
		w.world.Nodes()[slices.IndexFunc(w.world.Nodes(), func(n *sim.Node) bool { return n.Name == name })].Microphone = nil
	case line == callsLapsed:
		w.checkEmpty()
	case strings.HasPrefix(line, "restart "):
		w.forget(strings.Fields(line)[1])
	case strings.HasPrefix(command, "ptt press"), strings.HasPrefix(command, "broadcast"):
		u.targets = append(u.targets, words[len(words)-1])
		u.say(w.world.Now(), int16(firstPress+len(u.targets)-1))
	case command == "ptt release":
		u.say(w.world.Now(), buttonUp)
	}
}

func (w *watch) sent(d *sim.Datagram) {
	if d.Message() != "RTP" {
		return
	}
	u, to := w.users[d.Sender.Name], w.nameAt(d.Sender, d.To.Addr())
	if u.duplexWith == to {
		return
	}
	if u.floors[to] == 0 {
		w.fail("%s sent speech to %s without the floor", d.Sender.Name, to)
	}
	datagram := d.Bytes
	if keys := d.Sender.Config.Groups[0].Keys; keys != nil {
		if !d.To.Addr().IsMulticast() { // only its two ends can read a keyed private call
			return
		}
		w.ring = cmp.Or(w.ring, secure.NewVault("observer").Ring(keys))
		datagram, _ = w.ring.Open(datagram, true) // nothing, if it fails, is no RTP
	}
	var packet rtp.Packet
	if err := packet.Unmarshal(datagram); err != nil {
		w.fail("%v", err)
	}
	frames, err := w.depacketizer.Frames(&media.Format{Codec: media.AMRWB}, packet.Payload)
	if err != nil {
		w.fail("%v", err)
	}
	for _, frame := range frames {
		if v := sim.FrameValue(frame); v == buttonUp {
			w.fail("%s sent %s what was said with the button up", d.Sender.Name, to)
		} else if v != 0 && u.targets[v-firstPress] != to {
			w.fail("%s sent %s what was spoken to %s", d.Sender.Name, to, u.targets[v-firstPress])
		}
	}
}

func (w *watch) nameAt(sender *sim.Node, address netip.Addr) string {
	for _, g := range sender.Config.Groups {
		if g.Address == address {
			return g.Name
		}
	}
	nodes := w.world.Nodes()
	return nodes[slices.IndexFunc(nodes, func(n *sim.Node) bool { return n.Address(address) == address })].Name
}

func (w *watch) event(name string, _ time.Duration, e *radio.Event) {
	u, target := w.users[name], ident.UserPart(e.Target)
	switch {
	case e.Machine == "floor" && e.From != e.State && e.State == string(floor.HasPermission):
		u.floors[target]++
	case e.Machine == "floor" && e.From != e.State && e.From == string(floor.HasPermission):
		u.floors[target]--
	case e.Machine == "group_type" && e.From != e.State:
		w.checkEmergency(name, target, e)
	case e.Event == radio.CallEstablished && e.Duplex:
		u.duplexWith = target
	case e.Event == radio.CallEnded && e.Duplex && u.duplexWith == target:
		u.duplexWith = ""
	}
}

// concurrent is how long before an emergency is raised another user may have ended
// an earlier one, unheard, for the two to be indistinguishable by their stamps.
const concurrent = 5 * time.Second

// checkEmergency lets a user's emergency end only by the full limit, or by what someone did after it was raised.
func (w *watch) checkEmergency(name, group string, e *radio.Event) {
	u, now := w.users[name], w.world.Now()
	if e.State == "T1" {
		if u.enteredAt[group] = now; strings.HasPrefix(e.Reason, "user") {
			u.raisedAt[group] = now
		}
		return
	}
	raisedAt, raised := u.raisedAt[group]
	delete(u.raisedAt, group)
	switch {
	case e.From != "T1" || e.State == "T0":
	case e.Reason == "TFG13" && now-u.enteredAt[group] < w.lapse:
		w.fail("the emergency in %s lapsed early for %s", group, name)
	case e.Reason == "TFG13" || e.Reason == "user downgrades":
		w.endedAt[group] = now
	case raised && w.endedAt[group] < raisedAt-concurrent:
		w.fail("%s's emergency in %s was ended by %q, though nobody has ended one since %v before it", name, group, e.Reason, raisedAt-w.endedAt[group])
	}
}

func (w *watch) checkAgreement() {
	first, talkers := map[string]radio.CallStatus{}, map[string]int{}
	for _, n := range w.world.Nodes() {
		for _, c := range n.Status().Calls {
			if c.States.Call != "S3" {
				continue
			}
			if other, ok := first[c.Target]; !ok {
				first[c.Target] = c
			} else if c.ID != other.ID || c.Originator != other.Originator || c.Type != other.Type {
				w.fail("%s is in %+v, and another member in %+v", n.Name, c, other)
			}
			if c.States.Floor == string(floor.HasPermission) {
				if talkers[c.Target]++; talkers[c.Target] > 1 {
					w.fail("%s has two talkers", c.Target)
				}
			}
		}
	}
}

// checkEmpty allows only discovery's one timer for each group.
func (w *watch) checkEmpty() {
	for _, n := range w.world.Nodes() {
		n.With(func(r *radio.Radio) {
			if left := r.Leftovers(); len(left) > 0 {
				w.fail("%s still has %s", n.Name, strings.Join(left, ", "))
			}
		})
		if running := n.Timers(); running != len(n.Config.Groups) {
			w.fail("%s runs %d timers", n.Name, running)
		}
	}
}
