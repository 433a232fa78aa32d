package scenario

import (
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/tool/sim"
	"github.com/mcptt-go/mcptt/media"
)

// This file has what the monitor of monitor_test.go knows of each user and each press.

// user is what the person at one radio has done, has been told and has heard. Times count from the start of the world.
type user struct {
	*sim.Node
	world *sim.World
	id    string

	// The microphone and the loudspeaker.
	value   int16                   // the sample value that the user is saying
	frame   media.PCM               // the frame that is being captured
	frameAt time.Duration           // when that frame began
	playing map[int16]time.Duration // when each sample value last came from the loudspeaker

	// The radio's status, kept until time passes or an event comes.
	cachedStatus *api.Status
	cachedAt     time.Duration

	// What the user has done.
	press          *press                      // nil while the button is up
	commands       int                         // how many the user has given
	actedAt        time.Duration               // when the user gave the last command
	askedForHelpAt time.Duration               // when the user gave the last command that could raise an emergency
	consents       map[string]bool             // the peers to whom the user has agreed to open the microphone
	emergencies    map[string]*raisedEmergency // the user's own, by group

	// What the radio has shown.
	hasMetNeighbour bool                     // discovery has found somebody since the radio started
	timeUpAt        time.Duration            // when the talk limit last ended a press
	toldAt          map[string]time.Duration // when last told of an emergency, by group, and by group + raiser's ID
	inCallAt        map[string]time.Duration // when last seen in a private call, by peer
	enteredAt       map[string]time.Duration // when each call was established or merged, by target
	inDangerAt      time.Duration            // when last seen with an alert or emergency up
	warnedAt        time.Duration            // when last warned that nobody listens

	// What the script has done to the radio.
	lostSince   map[string]time.Duration // since when the peer of a duplex call has been gone, by peer
	isolatedAt  time.Duration            // since when the radio has been cut off both ways, or zero
	restartedAt time.Duration
}

// press is one time that a user holds the button, or broadcasts.
type press struct {
	*user
	value         int16    // the sample value that is spoken into this press and no other
	commandNumber int      // its place among its user's commands
	target        string   // as asked for, and then as granted
	kind          api.Kind // of the call, once that is known

	// helpTargets are the calls in which the user had asked for help, if the press named no target. It must go to one.
	helpTargets []string
	// seeksListener says that the press may go, or move, to wherever somebody listens: among several calls for help, or
	// beyond them once nobody listens in any.
	seeksListener bool

	at         time.Duration
	grantedAt  time.Duration // zero until the floor is granted
	releasedAt time.Duration // zero while the button is down
	lonelyAt   time.Duration // when the talker had last been out of everyone's range for a while

	grants     int
	talking    bool // the user has been granted the floor, and not told otherwise since
	inDanger   bool // the user has an emergency up in the target's call
	downgraded bool // the user has since been told that an emergency is over
	away       bool // the talker has been cut off for longer than T203
}

// status returns the radio's status, which is asked for once in each instant and after each event.
func (u *user) status() *api.Status {
	if now := u.world.Now(); u.cachedStatus == nil || u.cachedAt != now {
		u.cachedStatus = u.Status()
		u.cachedAt = now
	}
	return u.cachedStatus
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

// isIn reports whether the user has a call with a target that carries speech.
func (u *user) isIn(target string) bool { return u.call(target).Codec != "" }

// inDangerIn reports whether the user's status shows an emergency of theirs in a call.
func (u *user) inDangerIn(target string) bool { return slices.Contains(u.call(target).RaisedBy, u.id) }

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
