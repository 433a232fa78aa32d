package rigtest

import (
	"path/filepath"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/tool/match"
	"github.com/mcptt-go/mcptt/internal/tool/rig"
)

// Site is one test and its folder. Its methods fail the test.
type Site struct {
	*testing.T
	Folder string
}

// NewSite returns a site with a new folder.
func NewSite(t *testing.T) Site { return Site{t, Folder(t)} }

// Must requires there to be no error.
func (s Site) Must(err error) {
	s.Helper()
	if err != nil {
		s.Fatal(err)
	}
}

// Path returns the path of a file in the site's folder.
func (s Site) Path(name string) string { return filepath.Join(s.Folder, name) }

// Eventually waits for a condition that no event tells of. what describes the condition, for the failure.
func (s Site) Eventually(what string, met func() bool) {
	s.Helper()
	if !Poll(met) {
		s.Fatalf("waited in vain until %s", what)
	}
}

// HeardShare is how much of some speech must be found in a recording.
// It is well above chance, and leaves room for the gaps that a loaded machine makes.
const HeardShare = 0.6

// Finds waits until speech is in a recording. where names the recording, for the failure.
func (s Site) Finds(speech []int16, where string, recording func() []int16) {
	s.Helper()
	s.Eventually("the speech is in "+where, func() bool {
		if samples := recording(); len(samples) > 0 && match.NewRecording(samples).Share(speech) >= HeardShare {
			return true
		}
		time.Sleep(400 * time.Millisecond) // matching is costly
		return false
	})
}

// Radio is a site's daemon, whose loudspeaker is a file.
type Radio struct {
	*rig.Daemon
	site        Site
	loudspeaker string
}

// NewRadio prepares a daemon as rig.New does. loudspeaker is the name of the file that its configuration plays to.
func (s Site) NewRadio(name, loudspeaker string, argv ...string) Radio {
	return Radio{rig.New(s.Folder, name, argv...), s, s.Path(loudspeaker)}
}

// Expect waits for the radio's next event of a name, counting from the event that Expect last returned.
func (r Radio) Expect(name api.EventName) *api.Event {
	r.site.Helper()
	e, err := r.Await(r.site.Context(), name)
	r.site.Must(err)
	return e
}

// Shown returns the radio's status.
func (r Radio) Shown() *api.Status {
	r.site.Helper()
	status, err := r.Status(r.site.Context())
	r.site.Must(err)
	return status
}

// Played returns what has come out of the loudspeaker so far.
func (r Radio) Played() []int16 {
	r.site.Helper()
	samples, err := Played(r.loudspeaker)
	r.site.Must(err)
	return samples
}
