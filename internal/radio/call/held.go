package call

import (
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/speech"
	"github.com/mcptt-go/mcptt/timers"
)

// This file keeps a button that a user in danger holds. Any other button is over when its call ends. This one outlives the
// calls under it, so that the radio can give it the same call again, or another.
//
// It is over when the user lets it up, when its command has been answered with an error, or when other talkers have had
// the floor in every call that it was down in. The talk limit counts from its first grant, wherever it has talked since.

// HelpButton is a button that a user in danger holds. The radio decides where it talks: see [Radio.ReviewButton].
type HelpButton struct {
	down *button
	// cutOffIn lists the calls in which the button has been cut off (see press.cutOff), and has not been pressed again.
	cutOffIn []*Call
	// failure is why the button has not had the floor. The command is answered with it, unless the button now moves.
	failure error
}

// isForHelp reports whether a command puts down a button that is to outlive its call. A file that is being said is not
// begun again, and the user of a toggle button would not know that the microphone had opened again.
func isForHelp(cmd *api.Command) bool {
	return cmd.Method == api.DoPress && cmd.Type == api.Emergency && !cmd.Latched
}

// HelpButton returns the button that our user holds while in danger, or nil.
func (b *Board) HelpButton() *HelpButton {
	if h := b.helpButton; h != nil && h.stands() {
		return h
	}
	return nil
}

// forHelp returns the HelpButton that this button is, or nil if it is none or has been let up.
func (down *button) forHelp() *HelpButton {
	if h := down.call.board.helpButton; h != nil && h.down == down {
		return h
	}
	return nil
}

// stands reports whether the button still talks, or waits for a call to talk in.
// An open microphone needs no button, so the talk limit is all that ends a hold over one.
func (h *HelpButton) stands() bool {
	down := h.down
	if down.isDown() || h.failure != nil {
		return true
	}
	overOpenMicrophone := slices.ContainsFunc(down.presses(), (*press).IsDown) // no other press is down without the button
	return (overOpenMicrophone || len(h.cutOffIn) > 0) && h.mayWait()
}

// mayWait reports whether the button went down so lately that it may still wait for a call.
func (h *HelpButton) mayWait() bool {
	b := h.down.call.board
	return b.Now()-h.down.since < b.Settings.TalkLimit()
}

// Call returns the call that the button is down in, or was when that call ended.
func (h *HelpButton) Call() *Call { return h.down.call }

// NamesTarget reports whether the user has said which call the words are for.
func (h *HelpButton) NamesTarget() bool { return h.down.cmd.Target != "" }

// MoveTo lets the button up where it is, and puts it down in another call, which prepare makes ready for that.
// If the button's command still waits for the floor, it is answered from there.
func (h *HelpButton) MoveTo(c *Call, prepare func() error) {
	old := h.down
	moved := &button{call: c, cmd: old.cmd, since: old.since, grantedAt: old.grantedAt, reply: old.reply}
	old.reply = nil
	h.failure = nil
	c.board.TurnTo(c)
	if err := prepare(); err != nil {
		moved.answer(nil, err)
		return
	}
	moved.goDown()
}

// Stay keeps the button where it is, and asks for the floor again in each of its calls that has come back.
// If none has and its command has failed, the button is over: the client that gave the command will not let it up.
func (h *HelpButton) Stay() {
	leader := h.down.call
	for _, c := range slices.Clone(h.cutOffIn) {
		belongs := c == leader || slices.Contains(leader.Companions, c)
		if belongs && c.Established() && !c.Ringing() && c.CheckAudible() == nil {
			h.failure = nil
			c.Escalate()
			c.board.Settle() // the request must already bear the new type
			h.down.pressIn(c)
		}
	}
	if h.failure != nil {
		leader.board.dropHelpButton()
	}
}

// limitGrace lets a floor that has counted the whole of a press be the one to warn of the limit, and to end the press.
const limitGrace = 200 * time.Millisecond

// ApplyTalkLimit warns of the talk limit, and ends the button there. A server counts only the time since its own grant.
func (h *HelpButton) ApplyTalkLimit() {
	down, b := h.down, h.down.call.board
	talkedFor := down.talkedFor() - limitGrace
	presses := slices.DeleteFunc(down.presses(), (*press).isOpenMicrophone)
	switch {
	case talkedFor > b.Settings.TalkLimit():
		b.dropHelpButton()
		for _, p := range presses {
			if p.c.Queued() {
				_ = p.c.session.floor.Withdraw() // cannot fail in this state
			}
			p.TimeUp()
		}
	case talkedFor > b.Settings.Timers.Duration(timers.T206) && !down.knowsOfLimit && len(presses) > 0:
		down.knowsOfLimit = true
		down.call.Tell(api.FloorWarning, speech.Warning, api.Reason{})
	}
}

// IsCutOff reports whether the button is down in no call, and waits for one.
func (h *HelpButton) IsCutOff() bool { return !slices.ContainsFunc(h.down.presses(), (*press).IsDown) }

// StopWaiting is for when our user is no longer in danger. The button talks on where it does, and in no further call.
func (h *HelpButton) StopWaiting() {
	h.cutOffIn = nil
	h.Stay()
}

// notePress is called when the button has been pressed in a call.
func (h *HelpButton) notePress(c *Call) {
	h.cutOffIn = slices.DeleteFunc(h.cutOffIn, func(other *Call) bool { return other == c })
}

// dropHelpButton forgets the button that a user in danger has held, and answers its command if that has failed.
func (b *Board) dropHelpButton() {
	h := b.helpButton
	b.helpButton = nil
	if h != nil && h.failure != nil {
		b.Speech.Sound(speech.Denied)
		h.down.answer(nil, h.failure)
	}
}

// cutOff ends a press because its call, or the floor of that call, has gone from under it.
// It reports whether the press's button outlives that.
func (p *press) cutOff(failure string) (buttonWaits bool) {
	c := p.c
	h := p.button.forHelp()
	buttonWaits = h != nil && h.stands() && h.mayWait() && !c.hungUp
	if buttonWaits {
		h.cutOffIn = append(h.cutOffIn, c)
		c.board.ReviewButton()
	}
	p.End(failure)
	return buttonWaits
}
