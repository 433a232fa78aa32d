package panel

import (
	"context"
	"encoding/hex"
	"errors"
	"io"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/lab/testenv"
)

const ms = time.Millisecond

// bench is a fake radio with one fake line for every button, and one for every light.
type bench struct {
	mu      sync.Mutex
	status  api.Status
	actions []string
	health  map[string]string
	down    bool
	absent  bool
	holds   bool
	changes chan edge
	lit     []bool
}

func (b *bench) locked(f func()) {
	b.mu.Lock()
	defer b.mu.Unlock()
	f()
}

func (b *bench) Do(c *api.Command, _ api.Reply) {
	b.locked(func() {
		action := strings.TrimSpace(string(c.Method) + " " + c.Target + string(c.Type))
		if c.Own {
			action += " own"
		}
		b.actions = append(b.actions, action)
		b.holds = c.Method == api.DoPress || b.holds && c.Method != "release"
	})
}

func (b *bench) Holds(uint64) (holds bool) {
	b.locked(func() { holds = b.holds })
	return holds
}

func (b *bench) HolderGone(uint64) { b.Do(&api.Command{Method: "release"}, nil) }
func (b *bench) SetHealth(code api.Fault, text string) {
	b.locked(func() { b.health[string(code)] = text })
}
func (b *bench) Announce(api.Event) {}
func (b *bench) edges() <-chan edge { return b.changes }
func (b *bench) close()             {}

func (b *bench) WithStatus(f func(*api.Status)) { b.locked(func() { f(new(b.status)) }) }

func (b *bench) level() (down bool, err error) {
	b.locked(func() {
		down = b.down
		if b.absent {
			err = errors.New("gone")
		}
	})
	return down, err
}

func (b *bench) set(on bool) error {
	b.locked(func() { b.lit = append(b.lit, on) })
	return nil
}

// move sets the line, with or without the edge that should come with it, and waits.
func (b *bench) move(down, told bool, wait time.Duration) {
	b.locked(func() { b.down = down })
	if told {
		b.changes <- edge{down: down}
	}
	time.Sleep(wait)
}

func (b *bench) expect(t *testing.T, health string, actions ...string) {
	t.Helper()
	synctest.Wait()
	b.locked(func() {
		got := b.health["panel_ptt"]
		if !slices.Equal(b.actions, actions) || !strings.Contains(got, health) || (got == "") != (health == "") {
			t.Errorf("did %q with health %q; want %q and %q", b.actions, got, actions, health)
		}
		b.actions = nil
	})
}

func run(t *testing.T, cfg Config, downAtBoot bool, test func(*testing.T, *bench)) {
	synctest.Test(t, func(t *testing.T) {
		b := &bench{health: map[string]string{}, changes: make(chan edge), down: downAtBoot}
		b.status = api.Status{User: "me", Selected: "fire", Groups: []api.GroupStatus{{ID: "ops"}, {ID: "fire", Listening: true}}}
		p := New(cfg, b)
		p.openInput = func(*Button) (input, error) { return b, nil }
		p.openOutput = func(*LED) (output, error) { return b, nil }
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		go p.Run(ctx)
		synctest.Wait()
		test(t, b)
	})
}

var wired = &Button{GPIO: "GPIO17", Debounce: 20 * ms}

func TestBounceIsOnePressAndASpikeIsNone(t *testing.T) {
	run(t, Config{PTT: wired}, false, func(t *testing.T, b *bench) {
		b.move(true, true, ms)
		b.move(false, true, 100*ms)
		b.expect(t, "")
		for _, down := range []bool{true, false} {
			for i := range 7 {
				b.move(down == (i%2 == 0), true, 2*ms)
			}
			time.Sleep(10 * ms)
			b.expect(t, "", map[bool]string{true: "ptt.press", false: "release"}[down])
		}
	})
}

func TestLostEdgesAreMadeGood(t *testing.T) {
	run(t, Config{PTT: wired}, false, func(t *testing.T, b *bench) {
		b.move(true, false, 250*ms)
		b.expect(t, "", "ptt.press")
		b.move(false, false, 250*ms)
		b.expect(t, "", "release")
	})
}

func TestButtonStuckAtBootNeverTransmits(t *testing.T) {
	run(t, Config{PTT: wired}, true, func(t *testing.T, b *bench) {
		time.Sleep(time.Hour)
		b.expect(t, "down from the start")
		b.move(false, true, 50*ms)
		b.move(true, true, 61*time.Second)
		b.expect(t, "over a minute", "ptt.press")
	})
}

func TestVanishedDeviceIsReleasedReportedAndReopened(t *testing.T) {
	run(t, Config{PTT: wired}, false, func(t *testing.T, b *bench) {
		b.move(true, true, 50*ms)
		b.locked(func() { b.absent = true })
		b.move(false, false, 3*time.Second)
		b.expect(t, "does not work", "ptt.press", "release")
		b.locked(func() { b.absent = false })
		time.Sleep(1100 * ms)
		b.move(true, true, 50*ms)
		b.expect(t, "", "ptt.press")
	})
}

func TestEmergencyButtonMustBeHeld(t *testing.T) {
	run(t, Config{Emergency: wired, Hold: 2 * time.Second}, false, func(t *testing.T, b *bench) {
		hold := func(d time.Duration) {
			b.move(true, true, d)
			b.move(false, true, 5*time.Second)
		}
		hold(1900 * ms)
		b.expect(t, "")
		hold(10 * time.Second)
		b.expect(t, "", "alert.raise", "call emergency")
		b.locked(func() {
			b.status.Alerts = []api.AlertStatus{{Group: "ops", User: "me"}}
			b.status.Calls = []api.CallStatus{
				{Target: "ops", RaisedBy: []string{"another", "me"}},
				{Target: "fire", RaisedBy: []string{"me"}},
			}
		})
		hold(2100 * ms)
		b.expect(t, "", "alert.cancel ops", "downgrade ops own", "downgrade fire own")
		b.locked(func() { b.status.Calls = []api.CallStatus{{Target: "ops", RaisedBy: []string{"another"}}} })
		hold(2100 * ms)
		b.expect(t, "", "alert.cancel ops")
	})
}

func TestDoubleTapHangsUpOnlyADuplexCall(t *testing.T) {
	run(t, Config{PTT: wired}, false, func(t *testing.T, b *bench) {
		taps := func(gap time.Duration, call api.CallStatus, help string) {
			call.Kind, call.Target, call.States.Call = api.Private, "bob", "P4"
			b.locked(func() { b.status.Calls, b.status.HelpTarget = []api.CallStatus{call}, help })
			for range 2 {
				b.move(true, true, gap/2)
				b.move(false, true, gap/2)
			}
			time.Sleep(time.Second)
		}
		taps(300*ms, api.CallStatus{Duplex: true}, "")
		b.expect(t, "", "ptt.press", "release", "hangup bob", "release")
		taps(600*ms, api.CallStatus{Duplex: true}, "")
		b.expect(t, "", "ptt.press", "release", "ptt.press", "release")
		taps(300*ms, api.CallStatus{}, "")
		b.expect(t, "", "ptt.press", "release", "ptt.press", "release")
		taps(300*ms, api.CallStatus{Duplex: true}, "ops")
		b.expect(t, "", "ptt.press", "release", "ptt.press", "release")
	})
}

func TestNextGroupFirstHangsUpAPrivateCall(t *testing.T) {
	run(t, Config{NextGroup: wired}, false, func(t *testing.T, b *bench) {
		for _, c := range []struct {
			state, raisedBy, want string
		}{{"P4", "bob", "hangup bob"}, {"P5", "", "hangup bob"}, {"P1", "", "select ops"}, {"P4", "me", "select ops"}} {
			b.locked(func() {
				b.status.Calls = []api.CallStatus{
					{Kind: api.Private, Target: "bob", States: api.States{Call: c.state}, RaisedBy: []string{c.raisedBy}},
				}
			})
			b.move(true, true, 50*ms)
			b.move(false, true, 50*ms)
			b.expect(t, "", c.want)
		}
	})
}

func TestNextGroupWrapsAround(t *testing.T) {
	run(t, Config{NextGroup: wired}, false, func(t *testing.T, b *bench) {
		b.move(true, true, 50*ms)
		b.move(false, true, 50*ms)
		b.expect(t, "", "select ops")
	})
}

func TestReadyLightBlinksWhenNotListening(t *testing.T) {
	run(t, Config{ReadyLED: &LED{GPIO: "GPIO5"}}, false, func(t *testing.T, b *bench) {
		time.Sleep(600 * ms)
		b.locked(func() { b.status.Selected = "ops" })
		time.Sleep(time.Second)
		b.locked(func() {
			if want := []bool{true, true, true, false, true, false, true}; !slices.Equal(b.lit, want) {
				t.Errorf("lit %v, want %v", b.lit, want)
			}
		})
	})
}

func TestReachLightShowsTheSelectedGroupsWayToTheServer(t *testing.T) {
	for name, c := range map[string]struct {
		group  api.GroupStatus
		server *api.ServerStatus
		want   pattern
	}{
		"no server anywhere":     {group: api.GroupStatus{Reach: api.ReachLocal}, want: off},
		"through a gateway":      {group: api.GroupStatus{Reach: api.ReachGateway}, want: on},
		"the gateway has gone":   {group: api.GroupStatus{Reach: api.ReachLocal, CutOff: true}, want: blinking},
		"our server has it not":  {group: api.GroupStatus{Reach: api.ReachLocal}, server: &api.ServerStatus{}, want: blinking},
		"through our own uplink": {group: api.GroupStatus{Reach: api.ReachServer}, server: &api.ServerStatus{}, want: on},
	} {
		c.group.ID = "ops"
		other := api.GroupStatus{ID: "other", Reach: api.ReachServer}
		status := &api.Status{Selected: "ops", Groups: []api.GroupStatus{other, c.group}, Server: c.server}
		if got := reachPattern(status); got != c.want {
			t.Errorf("%s: pattern %d, want %d", name, got, c.want)
		}
	}
}

func TestOtherLights(t *testing.T) {
	for want, s := range map[[3]pattern]api.Status{
		{off, off, off}: {},
		{on, off, off}:  {User: "me", Calls: []api.CallStatus{{Type: api.Basic, Talker: "me", Transmitting: true}}},
		{blinking, on, off}: {Calls: []api.CallStatus{
			{Type: api.Basic, Talker: "bob", States: api.States{Floor: "O: queued"}},
		}},
		{off, blinking, blinking}: {Calls: []api.CallStatus{{Type: api.Emergency, Ringing: true}}},
		{off, off, on}:            {User: "me", Alerts: []api.AlertStatus{{User: "me"}}},
	} {
		if got := [3]pattern{transmitPattern(&s), receivePattern(&s), emergencyPattern(&s)}; got != want {
			t.Errorf("%+v gives %v, want %v", s, got, want)
		}
	}
}

// The events of KEY_F2 (60) on a little-endian machine, without their time: scan
// code, down, report; repeat; another key; an overflow that hides the release; down.
var events = []string{
	"040004003b000700", "01003c0001000000", "0000000000000000", "01003c0002000000", "01001c0001000000",
	"0000030000000000", "01003c0001000000", "0000000000000000", "01003c0001000000",
}

func TestInputEventsOfBothWordSizes(t *testing.T) {
	for wordSize, timeval := range map[int]string{4: "00b9556940e20100", 8: "00b955690000000040e2010000000000"} {
		raw, err := hex.DecodeString(timeval + strings.Join(events, timeval))
		if err != nil {
			t.Fatal(err)
		}
		var got []bool
		device := io.NopCloser(strings.NewReader(string(raw)))
		for e := range newKeyInput(device, wordSize, 60, false, func() (bool, error) { return false, nil }).edges() {
			got = append(got, e.down)
		}
		if want := []bool{true, false, true}; !slices.Equal(got, want) {
			t.Errorf("%d-bit: %v, want %v", 8*wordSize, got, want)
		}
	}
}

func TestParseKey(t *testing.T) {
	for typed, want := range map[string]uint16{
		"KEY_F2": 60, "f13": 183, "btn_0": 256, "0x2c0": 704, "228": 228, "a": 30, "KEY_1": 2, "1": 1, "KEY_F99": 0, "1000": 0,
	} {
		if got, err := ParseKey(typed); got != want || (err == nil) != (want != 0) {
			t.Errorf("%s: %d, %v", typed, got, err)
		}
	}
}

func TestKeyNamesAreTheKernels(t *testing.T) {
	header, err := os.ReadFile("/usr/include/linux/input-event-codes.h")
	testenv.Need(t, err)
	known := 0
	for _, m := range regexp.MustCompile(`#define\s+((?:KEY|BTN)_\w+)\s+(\d\w*)`).FindAllStringSubmatch(string(header), -1) {
		if code, err := ParseKey(m[1]); err == nil {
			if want, _ := strconv.ParseUint(m[2], 0, 16); uint64(code) != want || KeyName(code) != m[1] {
				t.Errorf("%s is %d, and back %s; the kernel has %d", m[1], code, KeyName(code), want)
			}
			known++
		}
	}
	if known < 500 {
		t.Errorf("only %d of the kernel's names are known", known)
	}
}

func TestKeysOfADeviceInBothWordSizes(t *testing.T) {
	// A headset with KEY_MUTE, both volume keys and KEY_MICMUTE.
	for wordSize, bitmap := range map[int]string{4: "1000000 0 0 0 e0000 0 0 0\n", 8: "100000000000000 0 e000000000000 0\n"} {
		if got, want := keysIn(bitmap, wordSize), []uint16{113, 114, 115, 248}; !slices.Equal(got, want) {
			t.Errorf("%d-bit: %v, want %v", 8*wordSize, got, want)
		}
	}
}

func TestAWholeNameIsPreferredToALongerOne(t *testing.T) {
	got, err := named([]inputDevice{{name: "USB PTT 2"}, {name: "Power Button"}, {name: "USB PTT"}}, "usb ptt")
	if err != nil || len(got) != 2 || got[0].name != "USB PTT" {
		t.Errorf("%v, %v", got, err)
	}
}

func FuzzReadKeys(f *testing.F) {
	seed, _ := hex.DecodeString("0000000000000000" + events[1])
	f.Add(seed)
	f.Fuzz(func(t *testing.T, raw []byte) {
		reports := 0
		err := readKeys(strings.NewReader(string(raw)), 4, func(uint16, bool) { reports++ }, func() { reports++ })
		if err == nil || reports > len(raw)/16 {
			t.Fatalf("%d reports from %d octets, or no error at the end", reports, len(raw))
		}
	})
}

func TestReadyLightBlinksWithADeadMicrophone(t *testing.T) {
	s := api.Status{
		Selected: "ops",
		Groups:   []api.GroupStatus{{ID: "ops", Listening: true}},
		Health:   []api.Health{{Code: "audio_in"}},
	}
	if readyPattern(&s) != blinking {
		t.Error("it claims to be ready")
	}
}
