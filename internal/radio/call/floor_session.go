package call

import (
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/floor"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/describe"
	"github.com/mcptt-go/mcptt/internal/radio/speech"
	"github.com/mcptt-go/mcptt/internal/radio/wire"
)

// This file runs a session's floor control: it starts and stops the floor, and acts on what the floor decides.

// startFloor starts floor control, under an SSRC that our speech shares. The SSRC is new unless Media names one.
func (s *session) startFloor(originator bool) {
	s.ssrc = s.media.SSRC
	if s.ssrc == 0 {
		s.ssrc = s.board.NewSSRC()
	}
	s.sender.SetSSRC(s.ssrc)
	// Every call has a duplexFloor while NewFloor runs, so that nothing asks an earlier floor that has been stopped.
	s.floor = duplexFloor{s}
	if !s.duplex() {
		s.floor = s.media.NewFloor(&s.description, s.floorConfig())
	}
	s.contest, _ = s.floor.(contest) // nil unless the radios keep the floor among themselves
	const changedByUs = false
	s.floor.SetCallType(s.Type(), changedByUs)
	buttonDown := s.press != nil && !s.press.interrupted
	s.floor.Start(originator, buttonDown)
}

// floorConfig returns the part of the configuration that all kinds of floor share.
func (s *session) floorConfig() floor.Config {
	b := s.board
	return floor.Config{
		UserID:    b.Settings.User,
		SSRC:      s.ssrc,
		Strict:    b.Settings.Strict,
		Clock:     b.Clock,
		Timers:    &b.Settings.Timers,
		InDanger:  s.InDanger,
		Reports:   b.Neighbours.Discovers(),
		TalkedFor: s.talkTimeUsed,
		Emit:      func(e floor.Effect) { b.Later(func() { s.handleFloor(e) }) },
	}
}

// stopFloor stops floor control, and tells our user why if that cuts them off.
// It leaves the press standing, for the floor control that may follow.
func (s *session) stopFloor(why api.Reason) {
	switch p := s.press; {
	case !s.Transmitting(): // nobody is cut off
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

// handleFloor carries out an effect of the floor. A session that has stopped still sends its last messages.
func (s *session) handleFloor(effect floor.Effect) {
	switch e := effect.(type) {
	case floor.Send:
		sent := s.send(&wire.Outgoing{To: s.floorAddress(), FloorControl: &e.Message})
		if sent && s.board.Tracing() {
			s.TraceSent(e.Message.Type.String(), describe.Floor(&e.Message).Summary())
		}
	case floor.Transition:
		s.trace("floor", string(e.From), e.Event, string(e.To))
	case floor.Notice:
		if s.isCurrent() {
			s.floorNotice(&e)
		}
	}
}

// floorNotice acts on what the floor has decided, and tells our user.
func (s *session) floorNotice(n *floor.Notice) {
	s.isOurTurn = n.Kind == floor.NoticeTurn
	switch n.Kind {
	case floor.NoticeGranted:
		s.receiver.EndAll()
		s.floorGranted()
	case floor.NoticeDenied:
		s.tellOfFloor(n, api.FloorDenied, speech.Denied)
		s.pressFailed(n, "floor denied: ")
	case floor.NoticeRevoked:
		s.tellOfFloor(n, api.FloorRevoked, speech.Revoked)
		s.pressFailed(n, "floor revoked: ")
	case floor.NoticeQueued:
		s.tellOfFloor(n, api.FloorQueued, speech.Queued)
		if s.press != nil {
			s.press.ForgetUntilGranted()
		}
	case floor.NoticeTurn:
		s.tellOfFloor(n, api.FloorTurn, speech.Turn)
	case floor.NoticeWarning:
		s.tellOfFloor(n, api.FloorWarning, speech.Warning)
		if s.press != nil {
			s.press.button.knowsOfLimit = true
		}
	case floor.NoticeTaken:
		s.floorTaken(n.Talker)
	case floor.NoticeIdle:
		s.floorIdle()
	default: // the other notices suggest that nobody listens
		s.media.Audience.Doubt(n.Kind)
	}
}

// tellOfFloor gives our user a tone and an event for a notice about their own request.
func (s *session) tellOfFloor(n *floor.Notice, name api.EventName, tone speech.Tone) {
	s.board.Speech.Sound(tone)
	s.Publish(api.Event{
		Event: name, User: s.board.Settings.User, Position: n.Position, ReasonCode: api.ReasonCode(n.Code), Reason: n.Reason,
	})
}

// floorTaken turns the receiver to another user who has taken the floor.
func (s *session) floorTaken(talker floor.Talker) {
	s.receiver.Follow(talker.SSRC)
	if !s.Transmitting() {
		s.sender.ForgetBurst()
	}
	s.taken = taking{by: s.name(talker), at: s.board.Now()}
	if s.floor.Status().TalkerInDanger {
		s.noteDangerHeard()
	}
	s.Publish(api.Event{Event: api.FloorTaken, User: s.taken.by})
}

// floorIdle forgets the talker, who has given the floor up or has fallen silent.
func (s *session) floorIdle() {
	if s.media.Unspoken != nil && s.releasedWithoutSpeech() {
		s.media.Unspoken(s.taken.by)
	}
	s.renamed = renaming{}
	s.taken = taking{}
	s.receiver.FloorFree()
	s.Publish(api.Event{Event: api.FloorIdle})
}

// speechDueWithin is how long a talker can hold the floor before some of their speech should have come.
const speechDueWithin = time.Second

// releasedWithoutSpeech reports whether the talker has just released a floor that they held for over speechDueWithin, and
// none of their speech has come.
func (s *session) releasedWithoutSpeech() bool {
	now := s.board.Now()
	released := s.HeardAt == now // a message has freed the floor, and not a timer
	heldLong := s.taken.by != "" && now-s.taken.at > speechDueWithin
	return released && heldLong && s.SpeechCameAt < s.taken.at
}

// floorGranted starts our user's speech, and the check that somebody hears it.
func (s *session) floorGranted() {
	if f := s.floor.Status(); f.MaySend && f.Taken && f.Talker.SSRC != s.ssrc { // a server may choose our SSRC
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
	if s.floor.Status().Open {
		s.checkDuplexPeer()
	} else {
		s.rollCall.start() // asks who hears us
	}
}

// duplexRecheck is how long after a press in a duplex call its peer is checked again. It exceeds duplexSilenceLimit by
// enough for a sign of life that was already on its way at the press.
const duplexRecheck = 3 * time.Second

// checkDuplexPeer follows a press in a duplex call. It warns our user if the peer has gone quiet, or does so at that moment.
func (s *session) checkDuplexPeer() {
	if s.board.Settings.Strict {
		return
	}
	pressedAt := s.board.Now()
	warnIfSilent := func() {
		silent := s.board.Now()-s.HeardAt > duplexSilenceLimit
		if s.isCurrent() && silent && s.WarnedAt < pressedAt {
			s.warnUnheard(api.ReasonNobodyListens)
		}
	}
	warnIfSilent()
	s.board.NewTimer(warnIfSilent).Start(duplexRecheck)
	if s.Kind.Relayed { // a server goes on giving signs for as long again, until it has missed the peer itself
		s.board.NewTimer(warnIfSilent).Start(2 * duplexRecheck)
	}
}

// pressFailed ends our user's press after a denial or a revocation, unless the floor still has a request of ours.
func (s *session) pressFailed(n *floor.Notice, prefix string) {
	switch {
	case s.press == nil || s.floor.Status().Pressed:
	case slices.Contains(lostToTheNetwork, n.Code):
		s.press.cutOff(prefix + n.Reason)
	default:
		s.press.End(prefix + n.Reason)
	}
}

// lostToTheNetwork has the codes of a denial or a revocation that an outage explains, where no other talker has prevailed.
var lostToTheNetwork = []string{"floor_lost", "no_answer"}
