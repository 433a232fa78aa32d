package radio

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/floor"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/speech"
	"github.com/mcptt-go/mcptt/media"
)

// This file is the commands of the button and the floor queue.

func (r *Radio) press(cmd *api.Command, reply api.Reply) error {
	return r.pressThen(cmd, reply, func(t *transmission) { t.await(reply) })
}

func (r *Radio) say(cmd *api.Command, reply api.Reply) error {
	if length := time.Duration(len(cmd.Speech)) * time.Second / media.SampleRate; length > r.talkLimit() {
		return &api.InvalidError{Reason: "the speech lasts " + length.String() + ", and the talk limit is " + r.talkLimit().String()}
	}
	if t := r.microphone.pressed; t != nil && t.saying {
		return fmt.Errorf("another file is being spoken")
	}
	return r.pressThen(cmd, reply, func(t *transmission) {
		t.say(cmd.Speech)
		t.replyAtEnd(reply, true)
	})
}

// pressThen presses the button for a target, which may mean finding a user and
// starting a call first. A failure after it has returned goes to reply.
func (r *Radio) pressThen(cmd *api.Command, reply api.Reply, pressed func(*transmission)) error {
	r.cancelFinding()
	c := r.callToTalkIn(cmd.Target)
	r.turnTo(c)
	if c != nil {
		if err := c.prepareToTalk(); err != nil {
			return err
		}
		c.escalate()
		r.settle() // the request must already bear the new type
		pressed(c.hold(cmd))
		return nil
	}
	if cmd.Target == "" {
		return fmt.Errorf("no group is configured")
	}
	r.microphone.findingFor = cmd.Holder
	r.microphone.finding = r.findUser(cmd.Target, func(user string, address netip.Addr, err error) {
		var c *call
		if err == nil {
			c, err = r.callPrivate(user, address, &api.Command{})
		}
		if err != nil {
			r.sound(speech.Denied)
			reply(nil, err)
		} else {
			pressed(c.hold(cmd))
		}
	})
	return nil
}

func (r *Radio) cancelFinding() {
	if s := r.microphone.finding; s != nil {
		r.microphone.finding = nil
		s.finish("", netip.Addr{}, fmt.Errorf("released before %s was found", s.name))
	}
}

// prepareToTalk starts or answers the call if need be.
func (c *call) prepareToTalk() error {
	switch {
	case c.kind == api.Broadcast && !c.ours():
		if c.ringing() {
			_ = c.accept() // cannot fail while it rings
		}
		c.r.sound(speech.Denied)
		c.publish(api.Event{Event: api.FloorDenied, User: c.r.cfg.User}.Because(api.ReasonReceiveOnly))
		return fmt.Errorf("floor denied: %v, in a broadcast", floor.CauseReceiveOnly)
	case c.session != nil && c.session.unusable != nil:
		return fmt.Errorf("%s", c.session.whyMute())
	case c.kind == api.Group:
		return c.group.enter(api.Basic)
	case c.ringing():
		if err := c.private.answerByButton(); err != nil {
			return err
		}
	}
	if c.private != nil {
		return c.private.recall()
	}
	return nil
}

// turnTo lets the button up in any other call. Even if the new press then fails,
// what the user says next is not meant for the old one.
func (r *Radio) turnTo(c *call) {
	if t := r.microphone.pressed; t != nil && t.c != c {
		t.release()
	}
}

// hold puts the button down in this call.
func (c *call) hold(cmd *api.Command) *transmission {
	m, t := &c.r.microphone, c.transmission
	c.r.turnTo(c)
	if t == nil {
		t = c.newTransmission()
		if c.in(callctl.P2) && c.private.rings {
			t.forgetUntilGranted()
		}
		if c.session != nil && c.session.floor != nil {
			c.session.floor.Press()
		} else if c.session != nil && c.private.byButton() {
			c.r.later(c.session.granted)
		}
	} else if t.until != stillDown {
		t.pressAgain()
	}
	if !c.microphoneOpen() {
		m.pressed = t
	}
	t.holder, t.onlyAsOriginator = cmd.Holder, cmd.OnlyAsOriginator
	return t
}

// await replies when the floor is granted, or the request is queued or fails.
func (t *transmission) await(reply api.Reply) {
	c := t.c
	switch {
	case t.burst != nil:
		c.answer(reply, api.Granted)
		return
	case c.session != nil && c.session.floor != nil && c.session.floor.State() == floor.Queued:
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
			once(c.result(e), nil)
		}
		return replied || e.Event == api.CallEnded
	})
	t.whenEnded = append(t.whenEnded, func(failure string) {
		once(nil, fmt.Errorf("%s", cmp.Or(failure, "released before the floor was granted")))
	})
}

func (t *transmission) replyAtEnd(reply api.Reply, failureCounts bool) {
	t.whenEnded = append(t.whenEnded, func(failure string) {
		if failure != "" && failureCounts {
			reply(nil, fmt.Errorf("%s", failure))
			return
		}
		result := t.c.outcome(api.Released)
		result.Reason = failure
		reply(result, nil)
	})
}

// release applies to the call that was pressed, whatever the target. With the
// button already up it does nothing, so it is always safe to send.
func (r *Radio) release(_ *api.Command, reply api.Reply) error {
	r.cancelFinding()
	t := r.microphone.pressed
	if t == nil {
		reply(&api.Result{Outcome: api.Released}, nil)
		return nil
	}
	t.replyAtEnd(reply, false)
	t.release()
	return nil
}

// HolderGone releases the button if that holder has it down, and hangs up a duplex
// call whose microphone it opened.
func (r *Radio) HolderGone(holder uint64) {
	if r.microphone.findingFor == holder {
		r.cancelFinding()
	}
	for _, p := range r.privates {
		if p.consented && p.holder == holder {
			_ = p.machine.Release() // it may be ending already
		}
	}
	for _, t := range slices.Clone(r.microphone.transmissions) {
		switch {
		case t.holder != holder:
		case !t.c.microphoneOpen():
			t.release()
		case t.saying:
			t.finishSaying()
		}
	}
	r.settle()
}

func (r *Radio) queuedCall(target string) (*call, error) {
	c := r.firstCall(func(c *call) bool {
		return c.session != nil && c.session.floor != nil && c.session.floor.State() == floor.Queued
	})
	if target != "" {
		var err error
		if c, err = r.typedTarget(target); err != nil {
			return nil, err
		}
	}
	if c == nil || c.session == nil || c.session.floor == nil {
		return nil, floor.ErrNotQueued
	}
	return c, nil
}

func (r *Radio) queuePosition(cmd *api.Command, reply api.Reply) error {
	c, err := r.queuedCall(cmd.Target)
	if err != nil {
		return err
	}
	if err := c.session.floor.AskPosition(); err != nil {
		return err
	}
	c.await(func(result *api.Result, err error) {
		if err == nil && result.Outcome == api.Done {
			result, err = nil, floor.ErrNotQueued
		}
		reply(result, err)
	}, api.FloorQueued, api.FloorGranted, api.FloorTurn, api.FloorDenied, api.FloorIdle, api.FloorTaken)
	return nil
}

func (r *Radio) queueWithdraw(cmd *api.Command, reply api.Reply) error {
	c, err := r.queuedCall(cmd.Target)
	if err != nil {
		return err
	}
	if err := c.session.floor.Withdraw(); err != nil {
		return err
	}
	if c.transmission != nil {
		c.transmission.end("withdrawn from the queue")
	}
	c.answer(reply, api.Done)
	return nil
}
