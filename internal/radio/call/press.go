package call

import (
	"cmp"
	"errors"
	"time"

	"github.com/mcptt-go/mcptt/floor"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/loop"
	"github.com/mcptt-go/mcptt/internal/radio/speech"
)

// This file is the life of one press in one call: from the request for the floor until the last of its speech is sent.

// press is our user's transmission in one call. It is also that transmission's speech.Line, by which speech calls back.
type press struct {
	*speech.Transmission
	c      *Call
	button *button

	emergency   bool // the call was an emergency when the floor was granted
	beganOnAir  bool // the link was up when the floor was granted
	callEnded   bool // the call ended under this press, and the user has heard the tone
	interrupted bool // a fault has stopped the press, and it is to ask for the floor again afterwards
}

// newPress gives the call a press and starts capturing. Its button is a blank, until hold puts the user's in its place.
func (c *Call) newPress() *press {
	c.press = &press{c: c, button: &button{call: c, grantedAt: loop.Never}}
	c.press.Transmission = c.board.Speech.Transmit(c.press)
	return c.press
}

// pressOf returns the press that a transmission belongs to, or nil for nil.
func pressOf(t *speech.Transmission) *press {
	if t == nil {
		return nil
	}
	return t.Line().(*press)
}

// pressed returns the press that has the button, or nil if the button is up.
func (b *Board) pressed() *press { return pressOf(b.Speech.Microphone.Pressed()) }

// presses lists the presses in all calls, including those that are released and still have speech to send.
func (b *Board) presses() (all []*press) {
	for _, t := range b.Speech.Microphone.Transmissions() {
		all = append(all, pressOf(t))
	}
	return all
}

// hold starts a button's press in this call, or takes over the press that the call has. It replies as Call.Hold describes.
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
	if !p.isOpenMicrophone() {
		p.ListenTo(down.cmd.Holder)
	} else if c.session != nil { // the microphone is open already, so no grant follows
		c.session.checkDuplexPeer()
	}
	if down.cmd.Method == api.DoSay {
		p.Say(down.cmd.Speech)
		p.replyWhenSaid(reply)
	} else {
		p.replyAtGrant(reply)
	}
}

// replyWhenSaid replies once a file has been spoken to its end, and it is known whether anyone heard it.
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

// Transmitting reports whether a press of ours in the call has the floor.
func (c *Call) Transmitting() bool { return c.press != nil && c.press.Sending() }

// AwaitsGrant reports whether the call has a press of ours that has not had the floor yet.
func (c *Call) AwaitsGrant() bool { return c.press != nil && !c.press.WasGranted() }

func (c *Call) talkedFor() time.Duration {
	if c.press == nil {
		return 0
	}
	return c.press.TalkedFor()
}

// talkTimeUsed returns how much of the talk limit the press has used, with what its button has said in other calls.
func (c *Call) talkTimeUsed() time.Duration {
	if c.press == nil || c.press.button.forHelp() == nil {
		return c.talkedFor()
	}
	return c.press.button.talkedFor()
}

// replyAtGrant replies when the floor is granted or the request is queued, or with an error if the press ends before that.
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

// HolderGone ends whatever a holder that has disconnected was pressing or saying (see api.Command.Holder).
func (b *Board) HolderGone(holder uint64) {
	if b.Holds(holder) {
		b.dropHelpButton()
	}
	for _, p := range b.presses() {
		if p.button.cmd.Holder != holder {
			continue
		}
		switch {
		case !p.isOpenMicrophone():
			p.Release()
		case p.Saying():
			p.FinishSaying()
		}
	}
}

// OpenMicrophone starts our speech in a duplex call, which lasts as long as the call.
// holder is the client that has consented. If that client has a microphone of its own, the speech comes from there.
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

// Withdraw gives up our user's place in the floor queue, and ends the press that waited there.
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

// grant starts sending the press's speech, if the floor allows that now.
func (p *press) grant() {
	c := p.c
	if p.Sending() || !c.floorStatus().MaySend {
		return
	}
	if p.button.grantedAt == loop.Never {
		p.button.grantedAt = c.board.Now()
	}
	p.emergency = c.Type() == api.Emergency
	p.beganOnAir = c.offAir() == ""
	p.Grant(c.session.sender)
}

// Mode returns what opens the microphone in the press's call.
func (p *press) Mode() speech.Mode { return p.c.mode() }

// isOpenMicrophone reports whether the press is the open microphone of a duplex call, which lasts as long as that call.
func (p *press) isOpenMicrophone() bool { return p.Mode() == speech.Open }

// TimeUp ends a press that has reached the talk limit.
func (p *press) TimeUp() { p.revoke(api.ReasonTimeUp) }

// Soundless warns our user that the microphone has given only silence, and may be muted.
func (p *press) Soundless() { p.c.Warn(api.ReasonSoundless) }

// Overflowed warns our user that words are lost while an ad hoc call is being set up.
// The other kinds of call, and one that is being redialled, have told our user already that they wait.
func (p *press) Overflowed() {
	if p.c.Kind.Name == api.Adhoc && !p.c.Control.State().Redialling {
		p.c.Warn(api.ReasonWordsLost)
	}
}

// Sent publishes the summary of what was sent.
func (p *press) Sent(t *api.Transmission) {
	p.c.Publish(api.Event{Event: api.TransmissionSent, User: p.c.board.Settings.User, Transmission: t})
}

// Ended is called when the transmission is over. It gives the floor back, and ends a call that was to last for this press only.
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
