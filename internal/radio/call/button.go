package call

import (
	"slices"

	"github.com/mcptt-go/mcptt/internal/api"
)

// This file is the push-to-talk button. It goes down in one call, and in that call's companions.

// button is one time that the button is down. Each call that it is down in has a press of its own.
type button struct {
	call *Call       // the call that the user meant, as opposed to its companions
	cmd  api.Command // the command that put the button down
	// reply answers that command. It is nil once one of the presses has succeeded, or all have failed.
	reply     api.Reply
	undecided int // how many presses have neither succeeded nor failed yet
}

// presses lists the button's presses that have not ended.
func (down *button) presses() []*press {
	return slices.DeleteFunc(down.call.board.presses(), func(p *press) bool { return p.button != down })
}

// isDown reports whether the user still holds this button, and has not let it up or pressed anew.
func (down *button) isDown() bool {
	p := down.call.board.pressed()
	return p != nil && p.button == down
}

// pressIn adds a press in a call. The button's command is answered by the first press to succeed, or the last to fail.
func (down *button) pressIn(c *Call) {
	down.undecided++
	c.hold(down, func(result *api.Result, err error) {
		down.undecided--
		if reply := down.reply; reply != nil && (err == nil || down.undecided == 0) {
			down.reply = nil
			reply(result, err)
		}
	})
}

// passOn is called when one of the button's presses has ended. The microphone knows only one press as having the button.
// If that press has gone, passOn puts another of the button's presses in its place.
func (down *button) passOn() {
	if down.call.board.pressed() != nil {
		return
	}
	for _, p := range down.presses() {
		if p.IsDown() {
			p.Hold()
		}
	}
}

// heardElsewhere reports whether the words of a press also go out in another call, with no warning that nobody listens there.
func (down *button) heardElsewhere(than *press) bool {
	return slices.ContainsFunc(down.presses(), func(p *press) bool {
		return p != than && p.Sending() && p.c.board.Now()-p.c.WarnedAt > p.TalkedFor()
	})
}

// release lets the button up. If the words have gone out in a companion while the call that the user meant is not
// established, they are not kept for that call.
func (down *button) release() {
	presses := down.presses()
	sent := slices.ContainsFunc(presses, (*press).Sending)
	for _, p := range presses {
		if sent && p.c == down.call && !p.c.Established() {
			p.End("")
		} else {
			p.Release()
		}
	}
}

// Hold puts the button down in this call and its companions, and lets it up in any other call.
// It replies when the floor is granted or the request is queued in one of them, or when the request has failed in all.
// For a command that brings its own speech, it replies when that speech has been spoken.
func (c *Call) Hold(cmd *api.Command, reply api.Reply) {
	c.board.TurnTo(c)
	down := &button{call: c, cmd: *cmd, reply: reply}
	down.pressIn(c)
	for _, companion := range c.Companions {
		if state := companion.Control.State(); state.Established || !state.Unheard {
			down.pressIn(companion)
		}
	}
}

// JoinPress extends a press that is held in leader to this call, which has become a companion of leader.
func (c *Call) JoinPress(leader *Call) {
	if p := c.board.pressed(); p != nil && p.button.call == leader && c.press == nil {
		p.button.pressIn(c)
	}
}

// LeavePress ends this call's part in a press of leader, whose companion it is no longer. Words that wait are not sent.
func (c *Call) LeavePress(leader *Call) {
	if c.press != nil && c.press.button.call == leader {
		c.press.End("the call is no longer needed")
	}
}

// Pressed returns the call in which the button is down, or nil.
func (b *Board) Pressed() *Call {
	if p := b.pressed(); p != nil {
		return p.button.call
	}
	return nil
}

// PressedBy returns the command that has put the button down, or nil.
func (b *Board) PressedBy() *api.Command {
	if p := b.pressed(); p != nil {
		return new(p.button.cmd)
	}
	return nil
}

// Holds reports whether the button is held down by the given holder (see api.Command.Holder).
func (b *Board) Holds(holder uint64) bool {
	p := b.pressed()
	return p != nil && p.button.cmd.Holder == holder
}

// TurnTo lets the button up in any call but c, which may be nil. Even if a new press
// then fails, what the user says next is not meant for the old call.
func (b *Board) TurnTo(c *Call) {
	if p := b.pressed(); p != nil && p.button.call != c {
		p.button.release()
	}
}

// Release lets the button up, and replies when the last of the speech has been sent.
func (b *Board) Release(reply api.Reply) {
	b.Releases++
	p := b.pressed()
	if p == nil {
		reply(&api.Result{Outcome: api.Released}, nil)
		return
	}
	down := p.button
	presses := down.presses()
	if i := slices.IndexFunc(presses, (*press).Sending); i >= 0 {
		p = presses[i]
	}
	p.WhenEnded(func(failure string) {
		result := p.result()
		result.Reason = failure
		reply(result, nil)
	})
	down.release()
}
