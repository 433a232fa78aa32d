package call

import (
	"time"

	"github.com/mcptt-go/mcptt/floor"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/describe"
	"github.com/mcptt-go/mcptt/internal/radio/speech"
	"github.com/mcptt-go/mcptt/internal/radio/wire"
)

// Floor decides who talks in one call. It tells its outcomes through the Emit of its floor.Config.
// Its methods are those of floor.Machine.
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
	Open     bool // everyone may talk at once
	Queued   bool
	Pressed  bool // our user's press stands
	MaySend  bool
	TimeLeft time.Duration

	Taken          bool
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
		State: d.State(), Queued: d.State() == floor.Queued, Pressed: d.Pressed(), MaySend: d.MaySend(), TimeLeft: d.TalkTimeLeft(),
		Taken: taken, Talker: talker, TalkerInDanger: d.TalkerInDanger(),
	}
}

// open is the floor of a duplex call, which grants the button at once.
type open struct{ s *session }

func (o open) Start(_, down bool) {
	if down && o.s.mode() == speech.ByButton {
		o.s.granted()
	}
}

func (o open) Press() {
	if o.s.mode() == speech.ByButton {
		o.s.board.Later(o.s.granted)
	}
}

func (open) Status() FloorStatus                    { return FloorStatus{Open: true, MaySend: true} }
func (open) ClaimedSpeech(uint32, floor.Claim) bool { return true }
func (open) Withdraw() error                        { return floor.ErrNotQueued }
func (open) AskPosition() error                     { return floor.ErrNotQueued }
func (open) SetCallType(api.CallType, bool)         {}
func (open) Release()                               {}
func (open) Stop()                                  {}

func (c *Call) floorStatus() FloorStatus {
	if c.session == nil {
		return FloorStatus{}
	}
	return c.session.floor.Status()
}

// Taken reports whether someone is known to have the floor.
func (c *Call) Taken() bool { return c.floorStatus().Taken }

// Queued reports whether our user waits for it.
func (c *Call) Queued() bool { return c.floorStatus().Queued }

// startFloor draws an SSRC, which speech and floor control share.
func (s *session) startFloor(originator bool) {
	b, cfg := s.board, s.board.Settings
	if s.ssrc = s.media.SSRC; s.ssrc == 0 {
		s.ssrc = b.NewSSRC()
	}
	s.sender.SetSSRC(s.ssrc)
	if s.floor = (open{s}); !s.duplex() {
		s.floor = s.media.NewFloor(&s.description, floor.Config{
			InDanger: s.InDanger, Reports: b.Neighbours.Discovers(), TalkedFor: s.talkedFor,
			UserID: cfg.User, SSRC: s.ssrc, Strict: cfg.Strict, Clock: b.Clock, Timers: &cfg.Timers,
			Emit: func(e floor.Effect) { b.Later(func() { s.handleFloor(e) }) },
		})
	}
	s.contest, _ = s.floor.(contest)
	s.floor.SetCallType(s.Type(), false)
	s.floor.Start(originator, s.press != nil && !s.press.interrupted)
}

// stopFloor leaves a press standing, for the floor control that may follow.
func (s *session) stopFloor(why api.Reason) {
	switch p := s.press; {
	case !s.Transmitting():
	case s.hungUp || s.board.Closing:
		p.Suspend()
	case s.mode() == speech.Open && !s.Established(): // there was no floor to lose
		p.Suspend()
		s.board.Speech.Sound(speech.Revoked)
	default:
		p.tellRevoked(why)
		p.callEnded = why == api.ReasonCallEnded
	}
	s.floor.Stop()
}

func (s *session) handleFloor(effect floor.Effect) {
	switch e := effect.(type) {
	case floor.Send:
		if s.send(&wire.Outgoing{To: s.floorAddress(), FloorControl: &e.Message}) && s.board.Tracing() {
			s.TraceSent(e.Message.Type.String(), describe.Floor(&e.Message).Summary())
		}
	case floor.Transition:
		s.trace("floor", string(e.From), e.Event, string(e.To))
	case floor.Notice:
		if s.session == s {
			s.floorNotice(&e)
		}
	}
}

func (s *session) floorNotice(n *floor.Notice) {
	tell := func(name api.EventName, tone speech.Tone) {
		s.board.Speech.Sound(tone)
		s.Publish(api.Event{Event: name, User: s.board.Settings.User, Position: n.Position, ReasonCode: api.ReasonCode(n.Code), Reason: n.Reason})
	}
	switch n.Kind {
	case floor.NoticeGranted:
		s.receiver.EndAll()
		s.granted()
	case floor.NoticeDenied:
		tell(api.FloorDenied, speech.Denied)
		s.pressFailed("floor denied: " + n.Reason)
	case floor.NoticeRevoked:
		tell(api.FloorRevoked, speech.Revoked)
		s.pressFailed("floor revoked: " + n.Reason)
	case floor.NoticeQueued:
		if tell(api.FloorQueued, speech.Queued); s.press != nil {
			s.press.ForgetUntilGranted()
		}
	case floor.NoticeTurn:
		tell(api.FloorTurn, speech.Turn)
	case floor.NoticeWarning:
		tell(api.FloorWarning, speech.Warning)
	case floor.NoticeTaken:
		s.receiver.Follow(n.Talker.SSRC)
		if !s.Transmitting() {
			s.sender.ForgetBurst()
		}
		s.taken = taking{by: s.name(n.Talker), at: s.board.Now()}
		if s.floor.Status().TalkerInDanger {
			s.DangerHeardAt = s.board.Now()
		}
		s.Publish(api.Event{Event: api.FloorTaken, User: s.taken.by})
	case floor.NoticeIdle:
		now, t := s.board.Now(), s.taken
		if released := s.HeardAt == now; released && t.by != "" && now-t.at > time.Second && s.SpeechCameAt < t.at && s.media.Unspoken != nil {
			s.media.Unspoken(t.by)
		}
		s.renamed, s.taken = renaming{}, taking{}
		s.receiver.FloorFree()
		s.Publish(api.Event{Event: api.FloorIdle})
	default:
		s.media.Audience.Doubt(n.Kind)
	}
}

func (s *session) granted() {
	if f := s.floor.Status(); f.MaySend && f.Taken && f.Talker.SSRC != s.ssrc { // a server may name it
		s.ssrc = f.Talker.SSRC
		s.sender.SetSSRC(s.ssrc)
	}
	s.Tell(api.FloorGranted, speech.Granted, api.Reason{})
	p := s.press
	if p == nil {
		return
	}
	p.grant()
	if live, _ := p.Live(); live && p.Sending() && s.board.HasFault(api.AudioIn) {
		s.Warn(api.ReasonMicrophone)
	}
	switch b := s.board; {
	case !s.floor.Status().Open:
		s.rollCall.start()
	case !b.Settings.Strict && b.Now()-s.HeardAt > duplexDoubt:
		s.warnUnheard(api.ReasonNobodyListens)
	}
}

func (s *session) pressFailed(failure string) {
	if s.press != nil && !s.floor.Status().Pressed {
		s.press.End(failure)
	}
}
