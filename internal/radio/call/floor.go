package call

import (
	"time"

	"github.com/mcptt-go/mcptt/floor"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/speech"
)

// This file has the kinds of floor control that a session can have, and what a call may ask of its floor.

// Floor decides who talks in one call. It tells its outcomes through the Emit of its floor.Config.
type Floor interface {
	// Start begins floor control. originator says that our user has started the call, and down that the button is down.
	Start(originator, down bool)
	// Stop ends floor control.
	Stop()
	// SetCallType tells the floor how urgent the call is. byUs says that our user has made the change.
	SetCallType(t api.CallType, byUs bool)
	// Status returns what the floor knows now.
	Status() FloorStatus

	// Press asks for the floor for our user.
	Press()
	// Release tells the floor that our user's press is over.
	Release()
	// Withdraw gives up our user's place in the queue. It fails if our user is not queued.
	Withdraw() error
	// AskPosition asks for our user's place in the queue, which comes as a notice. It fails if our user is not queued.
	AskPosition() error

	// ClaimedSpeech tells the floor of a packet of speech and its claim, which may be zero. It returns whether to play it.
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
	// Receive takes another radio's floor control message.
	Receive(*floor.Message)
	// Claim returns the claim that our next packet of speech should bear, or zero.
	Claim() floor.Claim
	// Reported tells the floor that a listener has reported hearing our speech.
	Reported()
}

// direct is the floor that radios keep among themselves (TS 24.380 7).
type direct struct {
	*floor.Machine
	kind floor.Kind
}

// DirectFloor returns off-network floor control.
func DirectFloor(cfg floor.Config) Floor { return direct{floor.New(cfg), cfg.Kind} }

// SetCallType passes the call's type on to the machine, except in a broadcast.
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

// Start grants a press that is already down, if the microphone is opened by the button alone.
func (f duplexFloor) Start(_, down bool) {
	if down && f.s.mode() == speech.ByButton {
		f.s.floorGranted()
	}
}

// Press grants the press, if the microphone is opened by the button alone.
func (f duplexFloor) Press() {
	if f.s.mode() == speech.ByButton {
		f.s.board.Later(f.s.floorGranted)
	}
}

// A duplex call lets everyone talk and has no queue, so the rest of Floor has nothing to decide.

func (duplexFloor) Status() FloorStatus                    { return FloorStatus{Open: true, MaySend: true} }
func (duplexFloor) ClaimedSpeech(uint32, floor.Claim) bool { return true }
func (duplexFloor) Withdraw() error                        { return floor.ErrNotQueued }
func (duplexFloor) AskPosition() error                     { return floor.ErrNotQueued }
func (duplexFloor) SetCallType(api.CallType, bool)         {}
func (duplexFloor) Release()                               {}
func (duplexFloor) Stop()                                  {}

// floorStatus returns the status of the call's floor, or the zero status if the call has no media.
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
