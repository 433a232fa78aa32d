package api

import (
	"errors"
	"math"
	"strings"
	"testing"
)

func TestCheckAccepts(t *testing.T) {
	for name, cmd := range map[string]Command{
		"a press with no target":       {Method: DoPress},
		"a call to an alias":           {Method: DoPrivate, Alias: "driver"},
		"an ad hoc call by criteria":   {Method: DoAdhoc, Criteria: strings.Repeat("x", MaxCriteria)},
		"the longest list of users":    {Method: DoAdhoc, Target: "bob", Users: make([]string, MaxUsers)},
		"a forced direct emergency":    {Method: DoPrivate, Target: "bob", Via: Direct, Force: true, Type: Emergency},
		"the highest volume":           {Method: DoVolume, Percent: new(MaxVolume)},
		"no volume":                    {Method: DoVolume, Percent: new(0)},
		"the corner of the map":        {Method: DoLocation, Latitude: new(-90.0), Longitude: new(180.0)},
		"the highest priority":         {Method: DoPrivate, Target: "bob", Priority: new(255)},
		"an upgrade to imminent peril": {Method: DoUpgrade, Type: ImminentPeril},
	} {
		if err := cmd.Check(); err != nil {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestCheckNamesTheProblem(t *testing.T) {
	for _, c := range []struct {
		cmd  Command
		want string
	}{
		{Command{Method: "dance"}, "no such command"},
		{Command{Method: DoCall, Type: "urgent"}, "the type must be"},
		{Command{Method: DoUpgrade, Type: Basic}, "upgrade to emergency"},
		{Command{Method: DoPrivate, Target: "bob", Type: ImminentPeril}, "basic or emergency"},
		{Command{Method: DoPrivate, Target: "bob", Alias: "driver"}, "not both"},
		{Command{Method: DoPrivate}, "a target is needed"},
		{Command{Method: DoSelect}, "a target is needed"},
		{Command{Method: DoActivateAlias}, "an alias is needed"},
		{Command{Method: DoAdhoc, Users: make([]string, MaxUsers+1)}, "too many users"},
		{Command{Method: DoRemoteCall, Target: "bob", Users: []string{"carol", "dave"}}, "too many users"},
		{Command{Method: DoAdhoc}, "needs one of"},
		{Command{Method: DoAdhoc, Target: "bob", Rejoin: true}, "needs one of"},
		{Command{Method: DoAddParticipants}, "list of users is empty"},
		{Command{Method: DoChangeCriteria, Criteria: " "}, "list of criteria is empty"},
		{Command{Method: DoAdhoc, Criteria: strings.Repeat("x", MaxCriteria+1)}, "longer than"},
		{Command{Method: DoAdhoc, Users: []string{"bob\x1b[2J"}}, "control character"},
		{Command{Method: DoPrivate, Target: "bob", Via: "pigeon"}, "via must be"},
		{Command{Method: DoPrivate, Target: "bob", Via: Direct, Force: true}, "need the server"},
		{Command{Method: DoPrivate, Alias: "driver", Via: Direct, Type: Emergency}, "need the server"},
		{Command{Method: DoPrivate, Target: "bob", Force: true, Manual: true}, "cannot be forced"},
		{Command{Method: DoPrivate, Target: "bob", Priority: new(256)}, "the priority must be"},
		{Command{Method: DoLocation, Latitude: new(0.0)}, "the latitude must be"},
		{Command{Method: DoLocation, Latitude: new(math.NaN()), Longitude: new(0.0)}, "the latitude must be"},
		{Command{Method: DoVolume, Percent: new(MaxVolume + 1)}, "the volume must be"},
		{Command{Method: DoSay}, "nothing to say"},
	} {
		err := c.cmd.Check()
		var invalid *InvalidError
		if !errors.As(err, &invalid) || !strings.Contains(invalid.Reason, c.want) {
			t.Errorf("%s: got %v, want an InvalidError with %q", c.cmd.Method, err, c.want)
		}
	}
}
