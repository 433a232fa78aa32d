package call

import (
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/loop"
)

// This file is the push-to-talk button. It goes down in one call, and in that call's companions.
// held.go has what is different for a user in danger.

// button is one time that the button is down. Each call that it is down in has a press of its own.
type button struct {
	call  *Call         // the call that the user meant, as opposed to its companions
	cmd   api.Command   // the command that put the button down
	since time.Duration // when it went down
	// grantedAt is when the button first had the floor, or loop.Never.
	grantedAt time.Duration
	// knowsOfDanger says that our user has called for help while holding this button, and that TellPressOfDanger has acted.
	knowsOfDanger bool
	// knowsOfLimit says that our user has been warned that the talk limit is near.
	knowsOfLimit bool
	// reply answers that command. It is nil once one of the presses has succeeded, or all have failed.
	reply     api.Reply
	undecided int // how many presses have neither succeeded nor failed yet
}

// presses lists the button's presses that have not ended.
func (down *button) presses() []*press {
	return slices.DeleteFunc(down.call.board.presses(), func(p *press) bool { return p.button != down })
}

// talkedFor returns the time since the button first had the floor, or zero.
func (down *button) talkedFor() time.Duration {
	if down.grantedAt == loop.Never {
		return 0
	}
	return down.call.board.Now() - down.grantedAt
}

// isDown reports whether the user still holds this button, and has not let it up or pressed anew.
func (down *button) isDown() bool {
	p := down.call.board.pressed()
	return p != nil && p.button == down
}

// pressIn adds a press in a call. The button's command is answered by the first press to succeed, or the last to fail.
func (down *button) pressIn(c *Call) {
	down.undecided++
	if h := down.forHelp(); h != nil {
		h.notePress(c)
	}
	c.hold(down, func(result *api.Result, err error) {
		down.undecided--
		switch {
		case err == nil:
			down.answer(result, nil)
		case down.undecided == 0:
			down.fail(err)
		}
	})
}

// answer answers the button's command, unless that has been done.
func (down *button) answer(result *api.Result, err error) {
	if reply := down.reply; reply != nil {
		down.reply = nil
		reply(result, err)
	}
}

// fail answers the command of a button that has had the floor in none of its calls. If a call has ended under a user in
// danger, the radio may first find another.
func (down *button) fail(err error) {
	if h := down.forHelp(); h != nil && len(h.cutOffIn) > 0 && down.reply != nil {
		h.failure = err
		down.call.board.ReviewButton()
		return
	}
	down.answer(nil, err)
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
		switch {
		case p.isOpenMicrophone(): // it does not need the button
		case sent && p.c == down.call && !p.c.Established():
			p.End("")
		default:
			p.Release()
		}
	}
}

// Hold puts the button down in this call and its companions, and lets it up in any other call.
// It replies when the floor is granted or the request is queued in one of them, or when the request has failed in all.
// For a command that brings its own speech, it replies when that speech has been spoken.
func (c *Call) Hold(cmd *api.Command, reply api.Reply) {
	c.board.TurnTo(c)
	down := &button{call: c, cmd: *cmd, since: c.board.Now(), grantedAt: loop.Never, reply: reply}
	down.goDown()
}

// goDown adds a press in the button's call, and in those of its companions that somebody may hear.
func (down *button) goDown() {
	c := down.call
	if isForHelp(&down.cmd) {
		c.board.helpButton = &HelpButton{down: down}
		c.board.ReviewButton()
	}
	down.pressIn(c)
	for _, companion := range c.Companions {
		if state := companion.Control.State(); state.Established || !state.Unheard {
			down.pressIn(companion)
		}
	}
}

// JoinPress extends a press that is held in leader to this call, which has become a companion of leader.
func (c *Call) JoinPress(leader *Call) {
	if down := c.board.held(); down != nil && down.call == leader && c.press == nil {
		down.pressIn(c)
	}
}

// LeavePress ends this call's part in a press of leader, whose companion it is no longer. Words that wait are not sent.
func (c *Call) LeavePress(leader *Call) {
	if c.press != nil && c.press.button.call == leader && !c.press.isOpenMicrophone() {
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

// held returns the button if it is down, or nil. Unlike pressed, it also knows of a button that a user in danger holds over an
// open microphone, or that waits for a call.
func (b *Board) held() *button {
	if p := b.pressed(); p != nil {
		return p.button
	}
	if h := b.HelpButton(); h != nil {
		return h.down
	}
	return nil
}

// isHeld reports whether our user holds the button in this call.
func (c *Call) isHeld() bool {
	down := c.board.held()
	return down != nil && down.call == c
}

// Holds reports whether the button is held down by the given holder (see api.Command.Holder).
func (b *Board) Holds(holder uint64) bool {
	down := b.held()
	return down != nil && down.cmd.Holder == holder
}

// TurnTo lets the button up in any call but c, which may be nil. Even if a new press
// then fails, what the user says next is not meant for the old call.
func (b *Board) TurnTo(c *Call) {
	b.dropHelpButton()
	if p := b.pressed(); p != nil && p.button.call != c {
		p.button.release()
	}
}

// Release lets the button up, and replies when the last of the speech has been sent.
func (b *Board) Release(reply api.Reply) {
	b.Releases++
	b.dropHelpButton()
	p := b.pressed()
	if p == nil {
		reply(&api.Result{Outcome: api.Released}, nil)
		return
	}
	down := p.button
	presses := down.presses()
	endsAfterItsSpeech := func(p *press) bool { return p.Sending() && !p.isOpenMicrophone() }
	if i := slices.IndexFunc(presses, endsAfterItsSpeech); i >= 0 {
		p = presses[i]
	}
	p.WhenEnded(func(failure string) {
		result := p.result()
		result.Reason = failure
		reply(result, nil)
	})
	down.release()
}
