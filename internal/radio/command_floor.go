package radio

import (
	"errors"
	"fmt"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/call"
	"github.com/mcptt-go/mcptt/internal/radio/group"
	"github.com/mcptt-go/mcptt/internal/radio/speech"
	"github.com/mcptt-go/mcptt/media"
)

// This file is the commands of the button and the floor queue.

// press puts the button down for a target, which may mean finding a user and starting a call first.
func (r *Radio) press(cmd *api.Command, reply api.Reply) error {
	if r.speech.Microphone.OtherHandsetTalks(cmd.Holder) {
		return errors.New("another handset of this radio is talking; press again when it has finished")
	}
	r.search.Release()
	c := r.callToTalkIn(cmd.Target)
	r.board.TurnTo(c)
	switch {
	case c != nil:
		return r.pressIn(c, *cmd, reply)
	case cmd.Target == "":
		return group.ErrNone
	}
	r.callAndPress(cmd, reply)
	return nil
}

// callAndPress starts a private call to the target of a press, and holds the button down in that call.
func (r *Radio) callAndPress(cmd *api.Command, reply api.Reply) {
	r.searchHolder = cmd.Holder
	r.search = r.conversations.Call(&api.Command{Target: cmd.Target, Via: cmd.Via}, func(c *call.Call, err error) {
		if err != nil {
			r.conversations.NoteFailedCall()
			r.speech.Sound(speech.Denied)
			reply(nil, err)
			return
		}
		c.Hold(cmd, reply)
	})
}

// pressIn puts the button down in a call. For a user in danger that makes the call an emergency, if their alert is up or
// it is where the button has had to go to find a listener.
func (r *Radio) pressIn(c *call.Call, cmd api.Command, reply api.Reply) error {
	cmd.Type = "" // from here on, the type says whether the press is by a user in danger
	if r.groups.Alerting() || c == r.helpCall() {
		cmd.Type = api.Emergency
	}
	if err := r.prepareForPress(c, cmd.Type); err != nil {
		return err
	}
	c.Hold(&cmd, reply)
	return nil
}

// prepareForPress starts or answers a call for a press. If the press's type is Emergency, so becomes the call's.
func (r *Radio) prepareForPress(c *call.Call, pressType api.CallType) error {
	if !c.CallsForHelp() {
		c.Borrowed = pressType == api.Emergency && !r.groups.Alerting()
	}
	if err := c.CheckAudible(); err != nil {
		return err
	}
	if err := c.Control.PrepareToTalk(); err != nil {
		return err
	}
	r.loop.Settle() // a call that rang may be established by now
	if pressType == api.Emergency {
		c.Escalate()
		r.loop.Settle() // the request must already bear the new type
	}
	return nil
}

// say is a press whose speech comes with the command, and which ends with that speech.
func (r *Radio) say(cmd *api.Command, reply api.Reply) error {
	length := time.Duration(len(cmd.Speech)) * time.Second / media.SampleRate
	if limit := r.cfg.TalkLimit(); length > limit {
		reason := fmt.Sprintf("the speech lasts %s, and the talk limit is %s; say it in shorter parts", length, limit)
		return &api.InvalidError{Reason: reason}
	}
	if t := r.speech.Microphone.Pressed(); t != nil && t.Saying() {
		return errors.New("another file is being spoken; wait for its end, or release the button")
	}
	return r.press(cmd, reply)
}

// release lets the button up in the call that was pressed, whatever the target. With the button already up it does nothing, so
// it is always safe to send. A handset releases only its own press.
func (r *Radio) release(cmd *api.Command, reply api.Reply) error {
	if r.speech.Microphone.IsHandset(cmd.Holder) && !r.Holds(cmd.Holder) {
		reply(&api.Result{Outcome: api.Released}, nil)
		return nil
	}
	r.search.Release()
	r.board.Release(reply)
	return nil
}

// Holds reports whether a holder has the button down. A press may end without its holder:
// at the talk limit, by a denial or with the call.
func (r *Radio) Holds(holder uint64) bool {
	return r.search.Running() && r.searchHolder == holder || r.board.Holds(holder)
}

// HolderGone tells the radio that a holder has disconnected. The radio releases the button if that holder has it down,
// and hangs up a duplex call whose microphone the holder opened.
func (r *Radio) HolderGone(holder uint64) {
	if r.searchHolder == holder {
		r.search.Release()
	}
	r.conversations.HolderGone(holder)
	r.board.HolderGone(holder)
	if m := &r.speech.Microphone; m.IsHandset(holder) {
		m.Detach(holder)
		r.board.FaultsChanged()
	}
	r.loop.Settle()
}

// AttachHandset has a holder's presses and duplex calls take their speech from FromHandset, until HolderGone.
func (r *Radio) AttachHandset(holder uint64) {
	r.speech.Microphone.Attach(holder)
	r.board.FaultsChanged()
	r.loop.Settle()
}

// FromHandset takes a frame from the microphone of a holder that AttachHandset has made a handset.
func (r *Radio) FromHandset(holder uint64, pcm *media.PCM) {
	r.speech.Microphone.FromHandset(holder, pcm)
	r.loop.Settle()
}

func (r *Radio) queuePosition(cmd *api.Command, reply api.Reply) error {
	c, err := r.queuedTarget(cmd.Target)
	if err != nil {
		return err
	}
	return c.AskPosition(reply)
}

func (r *Radio) queueWithdraw(cmd *api.Command, reply api.Reply) error {
	c, err := r.queuedTarget(cmd.Target)
	if err != nil {
		return err
	}
	return c.Withdraw(reply)
}
