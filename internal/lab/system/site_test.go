//go:build system

package system

import (
	"fmt"
	"math"
	"os"
	"os/exec"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/wav"
	"github.com/mcptt-go/mcptt/internal/lab/netlab"
	"github.com/mcptt-go/mcptt/internal/lab/rigtest"
	"github.com/mcptt-go/mcptt/internal/tool/demo"
	"github.com/mcptt-go/mcptt/media"
)

// site is one test's folder and switch. Its radios are in the group "ops".
type site struct {
	rigtest.Site
	lab *netlab.Lab
}

func newSite(t *testing.T) *site {
	t.Helper()
	t.Parallel()
	return newSiteAlone(t)
}

// newSiteAlone is for a test that loads the machine.
func newSiteAlone(t *testing.T) *site {
	t.Helper()
	s := &site{rigtest.NewSite(t), netlab.New(t)}
	// The microphone gives a hum with no pause, so that a listener's first sound can be timed.
	hum := make([]int16, 25*media.SampleRate)
	for i := range hum {
		hum[i] = int16(8000 * math.Sin(2*math.Pi*300*float64(i)/media.SampleRate))
	}
	s.Must(wav.WriteFile(s.Path("hum.wav"), hum))
	return s
}

// within logs the time since an instant, and fails the test if it is over the limit.
func (s *site) within(limit time.Duration, since time.Time, what string) {
	s.Helper()
	took := time.Since(since).Round(time.Millisecond)
	s.Logf("%s after %v", what, took)
	if took > limit {
		s.Errorf("the limit is %v", limit)
	}
}

// spawn starts a program that is killed when the test ends, if not before.
func (s *site) spawn(cmd *exec.Cmd) (kill func()) { return s.spawnIn(s.lab.Namespace, cmd) }

// spawnOn is spawn on a host.
func (s *site) spawnOn(host *netlab.Host, cmd *exec.Cmd) { s.spawnIn(host.Namespace, cmd) }

func (s *site) spawnIn(where *netlab.Namespace, cmd *exec.Cmd) (kill func()) {
	s.Helper()
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	where.Do(cmd.Start)
	kill = func() {
		_ = cmd.Process.Kill() // it may have ended already
		_ = cmd.Wait()         // and how it ended is of no interest
	}
	s.Cleanup(kill)
	return kill
}

// unit is a radio on a host.
type unit struct {
	rigtest.Radio
	s    *site
	host *netlab.Host
}

// setup is how a radio differs from the usual.
type setup struct {
	top    string   // more keys above the group's table
	group  string   // more keys of the group's table
	mounts string   // a shell command that prepares a mount namespace for it
	flags  []string // these override the usual ones
	tones  bool
	env    []string
	log    *os.File
}

// start starts a usual radio on a new host.
func (s *site) start(name string) *unit {
	s.Helper()
	return s.startOn(s.lab.NewHost().Plug(), name, setup{}).online()
}

func (s *site) startOn(host *netlab.Host, name string, with setup) *unit {
	s.Helper()
	file := s.Path(name + ".toml")
	// At the default period, a sound card on a loaded machine crackles.
	const toml = "audio = {in = 'file:hum.wav', out = 'file:%s.wav', tones = %t, period = '20ms'}\n%s\n" +
		"[[group]]\nname = 'ops'\n%s\n"
	s.Must(os.WriteFile(file, fmt.Appendf(nil, toml, name, with.tones, with.top, with.group), 0o600))
	argv := append([]string{rigtest.Program("mcpttd"), "--config", file, "--interface", netlab.Interface}, with.flags...)
	if with.mounts != "" {
		argv = append([]string{
			"unshare", "--mount", "--propagation", "private", "sh", "-ec", with.mounts + `; exec "$@"`, "sh",
		}, argv...)
	}
	u := &unit{s.NewRadio(name, name+".wav", argv...), s, host}
	u.Cmd.Env = append(u.Cmd.Env, with.env...)
	if with.log != nil {
		u.Cmd.Stderr = with.log
	}
	host.Do(func() error { return u.Start(s.Context(), false) })
	rigtest.StopAtEnd(s, u.Daemon)
	return u
}

// online waits until the interface works, which the kernel may take a second to say.
func (u *unit) online() *unit {
	u.s.Helper()
	u.s.Eventually(u.Name+" has an address", func() bool { return len(u.Shown().Addresses) > 0 })
	u.s.Eventually(u.Name+"'s port forwards", u.host.Forwarding)
	return u
}

// reports waits for a fault, and returns its text.
func (u *unit) reports(code string) (text string) {
	u.s.Helper()
	u.s.Eventually(u.Name+" reports "+code, func() bool {
		text = rigtest.Fault(u.Shown(), code)
		return text != ""
	})
	return text
}

func (u *unit) healthy() {
	u.s.Helper()
	u.s.Eventually(u.Name+" has no fault", func() bool { return len(u.Shown().Health) == 0 })
}

func (u *unit) command(args ...string) *exec.Cmd {
	return exec.CommandContext(u.s.Context(), rigtest.Program("mcptt"), append([]string{"--socket", u.Socket}, args...)...)
}

// mcptt gives a command that must succeed.
func (u *unit) mcptt(args ...string) string {
	u.s.Helper()
	out, err := u.command(args...).CombinedOutput()
	if err != nil {
		u.s.Fatalf("%s: mcptt %v: %v: %s", u.Name, args, err, out)
	}
	return string(out)
}

func (u *unit) say(speech []int16, target string) {
	u.s.Helper()
	_, err := u.Do(u.s.Context(), &api.Command{Method: api.DoSay, Target: target, Speech: speech}, false)
	u.s.Must(err)
}

// hearsHum waits for the hum to be played from an offset on.
func (u *unit) hearsHum(from int) {
	u.s.Helper()
	u.s.Eventually(u.Name+" hears the hum", func() bool {
		return slices.ContainsFunc(u.Played()[from:], func(sample int16) bool { return sample > 4000 })
	})
}

// isHeardBy speaks to the group, and requires the listener to play it.
func (u *unit) isHeardBy(listener *unit) {
	u.s.Helper()
	u.isHeardAt("ops", listener)
}

func (u *unit) isHeardAt(target string, listener *unit) {
	u.s.Helper()
	from, speech := len(listener.Played()), demo.Speech("reply")
	u.say(speech, target)
	u.s.Finds(speech, listener.Name+"'s recording", func() []int16 { return listener.Played()[from:] })
}

// receive returns the sum of the transmissions that a talker's speech was received as.
// More than one means that it was cut.
func (u *unit) receive(talker *unit) (sum api.Transmission, pieces int) {
	u.s.Helper()
	u.Expect(api.TransmissionReceived)
	time.Sleep(time.Second) // for the last piece to drain
	for _, e := range u.Events() {
		if t := e.Transmission; e.Event == api.TransmissionReceived && e.User == rigtest.ID(talker.Name) {
			sum.Frames += t.Frames
			sum.LostFrames += t.LostFrames
			sum.RecoveredFrames += t.RecoveredFrames
			sum.RepairedFrames += t.RepairedFrames
			pieces++
		}
	}
	return sum, pieces
}

// sentFrames returns the length of the next transmission that ends.
func (u *unit) sentFrames() int {
	u.s.Helper()
	return int(u.Expect(api.TransmissionSent).Transmission.DurationMS / media.FrameDuration.Milliseconds())
}
