//go:build release

package release

import (
	"strings"
	"testing"

	"github.com/mcptt-go/mcptt/internal/api"
)

func TestOldAndNewRadiosTalk(t *testing.T) {
	t.Parallel()
	forEveryRelease(t, func(t *testing.T, released build) {
		t.Parallel()
		s := newSite(t, released)
		talkBothWays(s.start(released, "old"), s.start(present, "new"))
	})
}

// Private calls then take the group's key, since the old radio has no identity.
func TestOldRadioTalksToANewOneThatHasAnIdentity(t *testing.T) {
	t.Parallel()
	forEveryRelease(t, func(t *testing.T, released build) {
		t.Parallel()
		s := newSite(t, released)
		s.run(present.mcptt(), "kms", "init", "master.kms", "--uri", "kms.example.org")
		s.run(present.mcptt(), "kms", "issue", "master.kms", "new", "new.id")
		configuration := "identity_file = 'new.id'\n" + s.fullConfiguration("new")
		configuration = strings.Replace(configuration, "[private]\n", "[private]\ngroup_key_users = ['old']\n", 1)
		talkBothWays(s.start(released, "old"), s.startWith(present, "new", configuration))
	})
}

// talkBothWays has each radio in turn make a group call, an alert, an emergency and a private call.
func talkBothWays(a, b radio) {
	for _, pair := range [][2]radio{{a, b}, {b, a}} {
		caller, other := pair[0], pair[1]
		caller.isHeardBy(other, "ops", api.Basic)

		caller.do("alert", "raise")
		other.await(api.AlertRaised, "")
		caller.do("call", "--emergency")
		other.await(api.CallTypeChanged, api.Emergency)
		caller.isHeardBy(other, "ops", api.Emergency)
		caller.do("alert", "cancel")
		other.await(api.AlertCancelled, "")
		caller.Skip()
		other.do("downgrade")
		caller.await(api.CallTypeChanged, api.Basic)

		caller.isHeardBy(other, other.Name, api.Basic)
		other.isHeardBy(caller, caller.Name, api.Basic)
		caller.shows("keyed private")
		caller.do("hangup", other.Name)
	}
}

// shows requires some words in the release's "mcptt status" of the radio.
func (r radio) shows(words string) {
	r.site.Helper()
	if status := r.do("status"); !strings.Contains(status, words) {
		r.site.Errorf("the status of %s lacks %q:\n%s", r.Name, words, status)
	}
}
