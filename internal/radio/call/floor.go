package call

import (
	"time"

	"github.com/mcptt-go/mcptt/floor"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/speech"
)

// This file has the kinds of floor control that a session can have, and what a call may ask of its floor.

// Floor decides who talks in one call. It tells its outcomes through the Emit of its floor.Config.
// Its methods mean the same as those of floor.Machine.
type Floor interface {
	Start(originator, down bool)
	Stop()
	SetCallType(t api.CallType, byUs bool)
	Status() FloorStatus

	Press()
	Release()
	Withdraw() error
	AskPosition() error

	ClaimedSpeech(ssrc uint32, claim floor.Claim) (play bool)
}

// FloorStatus is what a floor knows now.
type FloorStatus struct {
	State    floor.State
	Open     bool          // everyone may talk at once
	Queued   bool          // our user waits in the queue
	Pressed  bool          // our user's press stands
	MaySend  bool          // we may send speech now
	TimeLeft time.Duration // until our talk limit

	Taken          bool // someone is known to have the floor, and Talker says who
	Talker         floor.Talker
	TalkerInDanger bool
}

// contest is the part of a floor that has no arbiter: talkers who meet settle it by what
// their speech claims, and by whether they have listeners.
type contest interface {
	Receive(*floor.Message)
	Claim() floor.Claim
	Reported()
}

// direct is the floor that radios keep among themselves (TS 24.380 7).
type direct struct {
	*floor.Machine
	kind floor.Kind
}

// DirectFloor returns off-network floor control.
func DirectFloor(cfg floor.Config) Floor { return direct{floor.New(cfg), cfg.Kind} }

func (d direct) SetCallType(t api.CallType, byUs bool) {
	if d.kind != floor.Broadcast {
		d.Machine.SetCallType(t.Indicator(), byUs)
	}
}

func (d direct) Status() FloorStatus {
	talker, taken := d.Talker()
	return FloorStatus{
		State:          d.State(),
		Queued:         d.State() == floor.Queued,
		Pressed:        d.Pressed(),
		MaySend:        d.MaySend(),
		TimeLeft:       d.TalkTimeLeft(),
		Taken:          taken,
		Talker:         talker,
		TalkerInDanger: d.TalkerInDanger(),
	}
}

// duplexFloor is the floor of a duplex call, which grants the button at once.
type duplexFloor struct{ s *session }

func (f duplexFloor) Start(_, down bool) {
	if down && f.s.mode() == speech.ByButton {
		f.s.floorGranted()
	}
}

func (f duplexFloor) Press() {
	if f.s.mode() == speech.ByButton {
		f.s.board.Later(f.s.floorGranted)
	}
}

func (duplexFloor) Status() FloorStatus                    { return FloorStatus{Open: true, MaySend: true} }
func (duplexFloor) ClaimedSpeech(uint32, floor.Claim) bool { return true }
func (duplexFloor) Withdraw() error                        { return floor.ErrNotQueued }
func (duplexFloor) AskPosition() error                     { return floor.ErrNotQueued }
func (duplexFloor) SetCallType(api.CallType, bool)         {}
func (duplexFloor) Release()                               {}
func (duplexFloor) Stop()                                  {}

// floorStatus returns the zero status for a call that has no media.
func (c *Call) floorStatus() FloorStatus {
	if c.session == nil {
		return FloorStatus{}
	}
	return c.session.floor.Status()
}

// Taken reports whether someone is known to have the floor.
func (c *Call) Taken() bool { return c.floorStatus().Taken }

// Queued reports whether our user waits in the queue for the floor.
func (c *Call) Queued() bool { return c.floorStatus().Queued }
