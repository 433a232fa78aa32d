//go:build release

package release

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/wav"
	"github.com/mcptt-go/mcptt/internal/lab/rigtest"
	"github.com/mcptt-go/mcptt/internal/tool/demo"
	"github.com/mcptt-go/mcptt/internal/tool/match"
	"github.com/mcptt-go/mcptt/internal/tool/rig"
)

// site is a folder, and a keyed group on lo, that one release has set up. Programs of either build run there.
type site struct {
	*testing.T
	released build
	folder   string
	group    string
	address  func(n int) string
	hosts    int // addresses given out so far
}

func newSite(t *testing.T, released build) *site {
	s := &site{T: t, released: released, folder: rigtest.Folder(t)}
	s.group, s.address = rig.Loopback()
	s.run(released.mcptt(), "keygen", "ops.key")
	must(t, wav.WriteFile(s.path("speech.wav"), speech))
	return s
}

func (s *site) path(name string) string { return filepath.Join(s.folder, name) }

// write writes a file that only we can read, and returns its path.
func (s *site) write(name, content string) string {
	s.Helper()
	must(s.T, os.WriteFile(s.path(name), []byte(content), 0o600))
	return s.path(name)
}

// run runs a program in the site's folder. The program must succeed.
func (s *site) run(argv ...string) string {
	s.Helper()
	return run(s.T, s.folder, argv...)
}

// newAddress returns an address on lo that nothing else at the site has.
func (s *site) newAddress() string {
	s.hosts++
	return s.address(s.hosts)
}

// eventually waits for what has no event.
func (s *site) eventually(what string, met func() bool) {
	s.Helper()
	if !rigtest.Poll(met) {
		s.Fatalf("waited in vain until %s", what)
	}
}

// briefConfiguration returns the few settings that a radio needs, but for its user. They are all at the top level.
func (s *site) briefConfiguration(name string) string {
	return fmt.Sprintf(`interface = 'lo'
address = '%s'
audio = {in = 'none', out = 'file:%s.wav', tones = false}
group = [{id = '%s', key_file = 'ops.key'}]
`, s.newAddress(), name, s.group)
}

// fullConfiguration returns a radio's configuration in which the release has written out every setting.
func (s *site) fullConfiguration(name string) string {
	brief := s.write(name+".toml", s.briefConfiguration(name))
	return s.run(s.released.mcpttd(), "--config", brief, "--user", name, "--check")
}

// radio is a daemon of either build. The release's mcptt drives it, as a user's old scripts would.
type radio struct {
	*rig.Daemon
	site *site
}

// start starts a radio with a full configuration.
func (s *site) start(b build, name string) radio {
	s.Helper()
	return s.startWith(b, name, s.fullConfiguration(name))
}

func (s *site) startWith(b build, name, configuration string) radio {
	s.Helper()
	r := radio{rig.New(s.folder, name, b.mcpttd(), "--config", s.write(name+".toml", configuration)), s}
	must(s.T, r.Start(s.Context(), false))
	rigtest.StopAtEnd(s, r.Daemon)
	return r
}

// do gives the radio a command that must succeed, and returns what is printed.
func (r radio) do(words ...string) string {
	r.site.Helper()
	return r.site.run(append([]string{r.site.released.mcptt(), "--socket", r.Socket}, words...)...)
}

func (r radio) status() *api.Status {
	r.site.Helper()
	status, err := r.Status(r.site.Context())
	must(r.site.T, err)
	return status
}

// await returns the next event of a name that is about a call of that type.
func (r radio) await(name api.EventName, callType api.CallType) *api.Event {
	r.site.Helper()
	for {
		e, err := r.Await(r.site.Context(), name)
		must(r.site.T, err)
		if e.Type == callType {
			return e
		}
	}
}

// isHeardBy has the radio say something to a target, and finds the speech in what the listener has played since.
// A loaded machine can make gaps in speech, so it is said again if need be: builds that disagree would fail every time.
func (r radio) isHeardBy(listener radio, target string, callType api.CallType) {
	const attempts = 3
	s := r.site
	s.Helper()
	for range attempts {
		before := len(listener.played())
		listener.Skip()
		r.do("say", "speech.wav", target)
		listener.await(api.TransmissionReceived, callType)
		if rigtest.Poll(func() bool { return holdsSpeech(listener.played()[before:]) }) {
			return
		}
	}
	s.Fatalf("%s has not played what %s said", listener.Name, r.Name)
}

// played returns what has come out of the radio's loudspeaker so far.
func (r radio) played() []int16 {
	r.site.Helper()
	samples, err := rigtest.Played(r.site.path(r.Name + ".wav"))
	must(r.site.T, err)
	return samples
}

// speech is what every radio says.
var speech = demo.Speech("reply")

func holdsSpeech(recording []int16) bool {
	return len(recording) > 0 && match.NewRecording(recording).Share(speech) >= rigtest.HeardShare
}
