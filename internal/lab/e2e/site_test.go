package e2e

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/wav"
	"github.com/mcptt-go/mcptt/internal/host/config"
	"github.com/mcptt-go/mcptt/internal/radio/settings"

	// The test cache knows only of sources that the test imports.
	_ "github.com/mcptt-go/mcptt/internal/host/daemon"
	"github.com/mcptt-go/mcptt/internal/lab/rigtest"
	"github.com/mcptt-go/mcptt/internal/tool/demo"
	"github.com/mcptt-go/mcptt/internal/tool/match"
	"github.com/mcptt-go/mcptt/internal/tool/rig"
)

const patience = rigtest.Patience

// site is one test's folder, group and addresses on lo. The group's name is "ops".
type site struct {
	rigtest.Site
	group   string
	address func(n int) string
	radios  int

	speechAt, floorAt netip.AddrPort
}

func newSite(t *testing.T) *site {
	t.Helper()
	t.Parallel()
	s := &site{Site: rigtest.NewSite(t)}
	s.group, s.address = rig.Loopback()
	address, port := config.GroupDefaults(s.group)
	s.speechAt = netip.AddrPortFrom(address, uint16(port))
	s.floorAt = netip.AddrPortFrom(address, uint16(port+settings.FloorPortOffset))
	return s
}

// ops returns the table of the site's group, to which keys may be appended.
func (s *site) ops() string { return fmt.Sprintf("[[group]]\nid = %q\n", s.group) }

// unit is a running radio.
type unit struct {
	rigtest.Radio
	s *site
}

// start starts a radio on lo with an address of its own.
func (s *site) start(name, toml string, flags ...string) *unit {
	s.Helper()
	s.radios++
	return s.launch(name, toml,
		slices.Concat([]string{rigtest.Program("mcpttd"), "--interface", "lo", "--address", s.address(s.radios)}, flags)...)
}

// launch starts a radio that records what it plays, and must in the end exit cleanly.
func (s *site) launch(name, toml string, argv ...string) *unit {
	s.Helper()
	file := s.Path(name + ".toml")
	s.Must(os.WriteFile(file,
		fmt.Appendf(nil, "audio.in = 'none'\naudio.out = 'file:%s-heard.wav'\naudio.tones = false\n%s", name, toml), 0o600))
	u := &unit{s.NewRadio(name, name+"-heard.wav", append(argv, "--config", file)...), s}
	s.Must(u.Start(s.Context(), false))
	rigtest.StopAtEnd(s, u.Daemon)
	return u
}

// process is a program that a test has started.
type process struct {
	*exec.Cmd
	s              *site
	stdout, stderr bytes.Buffer
}

func (s *site) command(argv ...string) *process {
	ctx, cancel := context.WithTimeout(s.Context(), 4*patience)
	p := &process{Cmd: exec.CommandContext(ctx, argv[0], argv[1:]...), s: s}
	p.Dir, p.Stdout, p.Stderr = s.Folder, &p.stdout, &p.stderr
	p.Env = append(os.Environ(), "STATE_DIRECTORY="+s.Folder)
	s.Cleanup(func() {
		cancel()
		_ = p.Wait() // the test has had its outcome, or has no use for it
	})
	return p
}

func (p *process) start() *process {
	p.s.Helper()
	p.s.Must(p.Start())
	return p
}

// exits waits for an exit status, with words on standard error, and returns standard output.
func (p *process) exits(status int, words string) string {
	p.s.Helper()
	err := p.Wait()
	if _, exited := errors.AsType[*exec.ExitError](err); !exited {
		p.s.Must(err)
	}
	if p.ProcessState.ExitCode() != status || !strings.Contains(p.stderr.String(), words) {
		p.s.Fatalf("%v: %v, want status %d and %q\n%s%s", p.Args, p.ProcessState, status, words, &p.stdout, &p.stderr)
	}
	return p.stdout.String()
}

// run runs a program that must succeed, and returns its standard output.
func (s *site) run(argv ...string) string {
	s.Helper()
	return s.command(argv...).start().exits(0, "")
}

func (u *unit) command(args ...string) *process {
	return u.s.command(append([]string{rigtest.Program("mcptt"), "--socket", u.Socket}, args...)...)
}

// mcptt gives a command that must succeed.
func (u *unit) mcptt(args ...string) string {
	u.s.Helper()
	return u.command(args...).start().exits(0, "")
}

// sample writes one of the demo's spoken samples, and returns the file.
func (s *site) sample(name string) string {
	s.Helper()
	s.Must(wav.WriteFile(s.Path(name+".wav"), demo.Speech(name)))
	return s.Path(name + ".wav")
}

// longSample returns a file of some 20 s, for tests that do not hear it out.
func (s *site) longSample() string {
	s.Helper()
	s.Must(wav.WriteFile(s.Path("long.wav"), slices.Repeat(demo.Speech("check"), 6)))
	return s.Path("long.wav")
}

func (s *site) readWAV(file string) []int16 {
	s.Helper()
	samples, err := wav.ReadFile(file, time.Hour)
	s.Must(err)
	return samples
}

func share(recording []int16, sample string) float64 {
	return match.NewRecording(recording).Share(demo.Speech(sample))
}

// hears waits until a sample is in what has been played, from an offset on.
func (u *unit) hears(sample string, from int) {
	u.s.Helper()
	u.s.Finds(demo.Speech(sample), u.Name+"'s recording", func() []int16 { return u.Played()[from:] })
}

// hearsAll is hears for a transmission that ends.
func (u *unit) hearsAll(sample string) {
	u.s.Helper()
	u.Expect(api.TransmissionReceived)
	u.hears(sample, 0)
}
