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
	c      *Call
	button *button

	emergency   bool // the call was an emergency when the floor was granted
	beganOnAir  bool // the link was up when the floor was granted
	callEnded   bool // the call ended under this press, and the user has heard the tone
	interrupted bool // a fault has stopped the press, and it is to ask for the floor again afterwards
}

func (c *Call) newPress() *press {
	c.press = &press{c: c, button: &button{call: c}}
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

// hold puts a button down in this call. It replies when the floor is granted, or the request is queued
// or fails; but for a command with speech, when that has been spoken.
func (c *Call) hold(down *button, reply api.Reply) {
	p := c.press
	if p == nil {
		p = c.newPress()
		if c.Control.State().Waiting {
			p.ForgetUntilGranted()
		}
		if c.session != nil {
			c.session.floor.Press()
		}
	}
	p.button = down
	p.callEnded = false
	p.Hold()
	if p.Mode() != speech.Open {
		p.ListenTo(down.cmd.Holder)
	}
	if down.cmd.Method == api.DoSay {
		p.Say(down.cmd.Speech)
		p.replyWhenSaid(reply)
	} else {
		p.replyAtGrant(reply)
	}
}

// replyWhenSaid replies after the last of a file, as soon as it is known whether anyone heard.
func (p *press) replyWhenSaid(reply api.Reply) {
	p.WhenEnded(func(failure string) {
		if failure != "" {
			reply(nil, errors.New(failure))
			return
		}
		p.c.afterRollCall(func() { reply(p.result(), nil) })
	})
}

// result returns the answer to a command that has waited for the end of the press.
func (p *press) result() *api.Result {
	result := p.c.outcome(api.Released)
	if p.WasGranted() && p.c.board.Now()-p.c.WarnedAt <= p.TalkedFor() {
		result.Warning = "nobody seems to have heard that"
	}
	return result
}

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
		case p.button.cmd.Holder != holder:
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
	if p.c.Kind.Name == api.Adhoc && !p.c.Control.State().Redialling {
		p.c.Warn(api.ReasonWordsLost)
	}
}

func (p *press) Sent(t *api.Transmission) {
	p.c.Publish(api.Event{Event: api.TransmissionSent, User: p.c.board.Settings.User, Transmission: t})
}

func (p *press) Ended() {
	c := p.c
	c.press = nil
	if p.WasGranted() {
		c.UsedAt = c.board.Now()
	}
	p.button.passOn()
	if c.session != nil {
		if p.Saying() && c.Queued() { // nobody is left to take the turn
			_ = c.session.floor.Withdraw() // cannot fail in this state
		}
		c.session.floor.Release()
	}
	if c.EndsWithPress {
		c.board.Later(func() { _ = c.Control.Release() }) // it may have ended already
	}
}
