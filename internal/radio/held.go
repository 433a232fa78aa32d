package radio

import (
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/call"
)

// This file decides where a button talks that a user in danger goes on holding. There is one rule: while nobody listens in
// its call, or that call is only borrowed, it goes where a new press would, as soon as somebody listens there.
// Nothing else moves a press, or presses again in a call that has ended.

// buttonReviewGap is the longest time between two checks of where a button that is held in danger should talk.
const buttonReviewGap = 200 * time.Millisecond

// reviewHelpButton applies the rule. It may be called at any time, except from an effect.
func (r *Radio) reviewHelpButton() {
	if held := r.board.HelpButton(); held != nil {
		held.ApplyTalkLimit()
	}
	held := r.board.HelpButton()
	if held == nil {
		return
	}
	r.buttonReview.Start(buttonReviewGap)
	if r.loop.Closing || r.helpTarget() == nil {
		held.StopWaiting()
		return
	}
	c := r.betterCallFor(held)
	if c == nil {
		held.Stay()
		return
	}
	if heldIn := held.Call(); heldIn.Transmitting() && !r.hasListener(heldIn) {
		heldIn.ListenersLost() // our user is to know that the last words went unheard
	}
	held.MoveTo(c, func() error { return r.prepareForPress(c, api.Emergency) })
}

// betterCallFor returns the call to which a held button should move, or nil if it should stay.
func (r *Radio) betterCallFor(held *call.HelpButton) *call.Call {
	if held.NamesTarget() { // its words were meant for that call alone
		return nil
	}
	heldIn := held.Call()
	c := r.helpCallAmong(func(c *call.Call) bool { return c.Established() && !c.Ringing() }) // only a new press answers a call
	if c == heldIn {
		return nil
	}
	returnsFromBorrowed := heldIn.Borrowed && c == r.helpTarget()
	if r.hasListener(heldIn) && !returnsFromBorrowed && !held.IsCutOff() {
		return nil
	}
	canTakeSpeech := !c.Kind.Name.Personal() || c.Established() || len(c.Companions) > 0
	if !canTakeSpeech || !r.hasListener(c) && !held.IsCutOff() { // a call without a known listener is better than none
		return nil
	}
	return c
}
