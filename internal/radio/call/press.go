package call

import (
	"cmp"
	"errors"
	"time"

	"github.com/mcptt-go/mcptt/floor"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/speech"
)

// press is our user's transmission in one call, and that transmission's speech.Line.
type press struct {
	*speech.Transmission
	c *Call

	holder           uint64 // the client whose death releases it, or zero
	onlyAsOriginator bool
	latched          bool
	emergency        bool // the call was one when it was granted
	beganOnAir       bool // the link was up then
	outlived         bool // its call, and has been told so
	interrupted      bool // by a fault, after which it is to ask for the floor again
}

func (c *Call) newPress() *press {
	c.press = &press{c: c}
	c.press.Transmission = c.board.Speech.Transmit(c.press)
	return c.press
}

func pressOf(t *speech.Transmission) *press {
	if t == nil {
		return nil
	}
	return t.Line().(*press)
}

func (b *Board) pressed() *press { return pressOf(b.Speech.Microphone.Pressed()) }

func (b *Board) presses() (all []*press) {
	for _, t := range b.Speech.Microphone.Transmissions() {
		all = append(all, pressOf(t))
	}
	return all
}

// Pressed returns the call in which the button is down, or nil.
func (b *Board) Pressed() *Call {
	if p := b.pressed(); p != nil {
		return p.c
	}
	return nil
}

// Holds reports whether that holder has the button down.
func (b *Board) Holds(holder uint64) bool { return b.pressed() != nil && b.pressed().holder == holder }

// Speaking reports whether a press of ours stands in the call, or still has speech to send.
func (c *Call) Speaking() bool { return c.press != nil }

// Transmitting reports whether it has the floor, too.
func (c *Call) Transmitting() bool { return c.press != nil && c.press.Sending() }

// AwaitsGrant reports whether it has not had it yet.
func (c *Call) AwaitsGrant() bool { return c.press != nil && !c.press.WasGranted() }

func (c *Call) talkedFor() time.Duration {
	if c.press == nil {
		return 0
	}
	return c.press.TalkedFor()
}

// TurnTo lets the button up in any call but c, which may be nil. Even if a new press
// then fails, what the user says next is not meant for the old one.
func (b *Board) TurnTo(c *Call) {
	if p := b.pressed(); p != nil && p.c != c {
		p.Release()
	}
}

// Hold puts the button down in this call. It replies when the floor is granted, or the
// request is queued or fails; but for a command with speech, when that has been spoken.
func (c *Call) Hold(cmd *api.Command, reply api.Reply) {
	c.board.TurnTo(c)
	p := c.press
	if p == nil {
		if p = c.newPress(); c.Control.State().Waiting {
			p.ForgetUntilGranted()
		}
		if c.session != nil {
			c.session.floor.Press()
		}
	}
	if p.Hold(); p.Mode() != speech.Open {
		p.ListenTo(cmd.Holder)
	}
	p.holder, p.onlyAsOriginator, p.latched, p.outlived = cmd.Holder, cmd.OnlyAsOriginator, cmd.Latched, false
	if cmd.Method == api.DoSay {
		p.Say(cmd.Speech)
		p.replyAtEnd(reply, true)
	} else {
		p.replyAtGrant(reply)
	}
}

func (p *press) replyAtGrant(reply api.Reply) {
	c := p.c
	switch {
	case p.Sending():
		c.Answer(reply, api.Granted)
		return
	case c.Queued():
		_ = c.session.floor.AskPosition() // cannot fail in this state
	}
	replied := false
	once := func(result *api.Result, err error) {
		if !replied {
			replied = true
			reply(result, err)
		}
	}
	c.waiting = append(c.waiting, func(e *api.Event) bool {
		if e.Event == api.FloorGranted || e.Event == api.FloorQueued {
			once(resultOf(e), nil)
		}
		return replied || e.Event == api.CallEnded
	})
	p.WhenEnded(func(failure string) { once(nil, errors.New(cmp.Or(failure, "released before the floor was granted"))) })
}

func (p *press) replyAtEnd(reply api.Reply, failureCounts bool) {
	p.WhenEnded(func(failure string) {
		if failure != "" && failureCounts {
			reply(nil, errors.New(failure))
			return
		}
		result := p.c.outcome(api.Released)
		result.Reason = failure
		reply(result, nil)
	})
}

// Release lets the button up, and replies when the last of the speech has been sent.
func (b *Board) Release(reply api.Reply) {
	p := b.pressed()
	if b.Releases++; p == nil {
		reply(&api.Result{Outcome: api.Released}, nil)
		return
	}
	p.replyAtEnd(reply, false)
	p.Release()
}

// EndPress fails a press that waits for a call which is not going to come.
func (c *Call) EndPress(failure string) {
	if c.press != nil {
		c.press.End(failure)
	}
}

// ForgetWords drops what has been said into a press that has not had the floor. If the button is up, that fails it.
func (c *Call) ForgetWords(failure string) {
	if c.press != nil {
		c.press.Forget(failure)
	}
}

// HolderGone ends what that holder was pressing or saying.
func (b *Board) HolderGone(holder uint64) {
	for _, p := range b.presses() {
		switch {
		case p.holder != holder:
		case p.Mode() != speech.Open:
			p.Release()
		case p.Saying():
			p.FinishSaying()
		}
	}
}

// OpenMicrophone starts the speech of a duplex call, which lasts as long as the call. holder has consented to it.
func (c *Call) OpenMicrophone(holder uint64) {
	switch p := c.press; {
	case c.session == nil:
	case p == nil:
		p = c.newPress()
		p.ListenTo(holder)
		p.grant()
	case !p.Saying():
		p.StayOpen()
		p.ListenTo(holder)
		p.grant()
	}
}

// AskPosition replies with our user's place in the floor queue.
func (c *Call) AskPosition(reply api.Reply) error {
	if c.session == nil {
		return floor.ErrNotQueued
	}
	if err := c.session.floor.AskPosition(); err != nil {
		return err
	}
	c.Await(func(result *api.Result, err error) {
		if err == nil && result.Outcome == api.Done {
			result, err = nil, floor.ErrNotQueued
		}
		reply(result, err)
	}, api.FloorQueued, api.FloorGranted, api.FloorTurn, api.FloorDenied, api.FloorIdle, api.FloorTaken)
	return nil
}

// Withdraw gives that place up.
func (c *Call) Withdraw(reply api.Reply) error {
	if c.session == nil {
		return floor.ErrNotQueued
	}
	if err := c.session.floor.Withdraw(); err != nil {
		return err
	}
	if c.press != nil {
		c.press.End("withdrawn from the queue")
	}
	c.Answer(reply, api.Done)
	return nil
}

func (p *press) grant() {
	if c := p.c; !p.Sending() && c.floorStatus().MaySend {
		p.emergency, p.beganOnAir = c.Type() == api.Emergency, c.offAir() == ""
		p.Grant(c.session.sender)
	}
}

func (p *press) Mode() speech.Mode { return p.c.mode() }

func (p *press) TimeUp() { p.revoke(api.ReasonTimeUp) }

func (p *press) Soundless() { p.c.Warn(api.ReasonSoundless) }

// Overflowed leaves out the other kinds of call, which tell our user that they wait.
func (p *press) Overflowed() {
	if p.c.Kind.Name == api.Adhoc {
		p.c.Warn(api.ReasonWordsLost)
	}
}

func (p *press) Sent(t *api.Transmission) {
	p.c.Publish(api.Event{Event: api.TransmissionSent, User: p.c.board.Settings.User, Transmission: t})
}

func (p *press) Ended() {
	c := p.c
	if c.press = nil; c.session != nil {
		if p.Saying() && c.Queued() { // nobody is left to take the turn
			_ = c.session.floor.Withdraw() // cannot fail in this state
		}
		c.session.floor.Release()
	}
	if c.EndsWithPress {
		c.board.Later(func() { _ = c.Control.Release() }) // it may have ended already
	}
}
