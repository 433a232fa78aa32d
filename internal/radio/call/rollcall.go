package call

import (
	"time"

	"github.com/mcptt-go/mcptt/floor"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/neighbours"
	"github.com/mcptt-go/mcptt/timers"
)

// This file finds out whether anyone is there to hear us. Listeners report on speech
// by themselves, so we ask only when no report has come for too long.

// Audience is those who should hear us in one call.
type Audience interface {
	// Known returns how many listeners could answer us, and when one last showed that it hears us other than by a report.
	Known() (count int, heardUsAt time.Duration)
	// Gone reports whether we know, without asking, that there is no listener.
	Gone() bool
	// Ask asks a listener for a sign that it hears us. turn counts the questions from zero, so that each may go to another.
	Ask(turn int)
	// GiveUp is called after a long roll call with no answer. It reports whether it has dealt with the call, as by ending it.
	GiveUp() bool
	// Distracted reports whether the listeners are known to play something else instead of us, and what.
	Distracted() (why api.Reason, distracted bool)
	// Doubt is told of a notice from floor control that suggests that nobody listens: irregular, unanswered or inactive.
	Doubt(floor.NoticeKind)
}

const (
	// duplexSilenceLimit is the silence of a peer who has missed two signs of life, in a call that needs no roll call.
	duplexSilenceLimit = 2500 * time.Millisecond
	// echoGap is longer than the time between two of a server's signs that someone listens.
	echoGap = 2 * time.Second
	// ReportGap is longer than the time between two reports from a listener.
	ReportGap = 4500 * time.Millisecond
	// asksToWarn is how many questions go unanswered before our user is warned.
	// At 30 % loss each way, one roll call in 25,000 leads to a false warning.
	asksToWarn = 15
	// asksToGiveUp is how many go unanswered before the Audience may end the call. If it does not, the round starts again.
	asksToGiveUp = 2 * asksToWarn
	// rollCallGap is the time between two questions.
	rollCallGap = 150 * time.Millisecond
)

// rollCall asks a session's listeners whether they hear us, and warns our user if none answers.
// It runs from each grant of the floor until the talk is over and any question is answered.
type rollCall struct {
	s     *session
	timer *timers.Timer
	// asks counts the questions since the last sign of a listener.
	asks      int
	askedAt   time.Duration // when the first of those questions was sent
	grantedAt time.Duration // when we were last granted the floor
	// settled holds the functions to call once it is known whether the latest transmission was heard.
	settled []func()
}

// start begins a roll call, at each grant of the floor. A roll call that is already asking goes on as it is.
func (rc *rollCall) start() {
	b := rc.s.board
	if !b.Neighbours.Discovers() && b.OffAir() == "" && !rc.s.Kind.Relayed {
		return // nobody would answer
	}
	rc.grantedAt = b.Now()
	if rc.asks > asksToWarn && rc.s.Kind.Relayed { // the warning was for the last press, and this one needs its own
		rc.asks = 0
	}
	if rc.asks == 0 {
		rc.step()
	}
}

// step runs at the grant and at each expiry of the timer. It ends the roll call, waits, or asks the next question.
func (rc *rollCall) step() {
	s, b, audience := rc.s, rc.s.board, rc.s.media.Audience
	now := b.Now()
	known, heardUsAt := rc.listeners()
	if rc.asks > 0 && heardUsAt >= rc.askedAt { // answered
		rc.asks = 0
	}
	heard := heardUsAt > rc.grantedAt // only a sign from after the grant counts
	talkIsOver := !s.Transmitting() && now > rc.grantedAt
	nothingToAsk := rc.asks == 0 && (heard || known == 0)
	warned := rc.asks > asksToWarn
	askAt := rc.firstQuestionAt(heardUsAt)
	switch {
	case talkIsOver && (nothingToAsk || warned):
		rc.asks = 0
	case s.offAir() != "" || audience.Gone():
		rc.asks = 0
		s.warnUnheard(api.ReasonAlone)
	case known == 0: // a listener may yet introduce itself
		rc.asks = 0
		rc.timer.Start(neighbours.IntroductionTime - b.Neighbours.OnLinkFor()%neighbours.IntroductionTime)
	case rc.asks == 0 && now < askAt:
		rc.timer.Start(askAt - now)
	case rc.asks > 0 && rc.asks%asksToGiveUp == 0:
		rc.giveUpOrAsk()
	default:
		rc.ask()
	}
	if !rc.inDoubt() {
		rc.settle()
	}
}

// listeners returns how many listeners could answer, and when one last showed in any way that it hears us.
func (rc *rollCall) listeners() (known int, heardUsAt time.Duration) {
	known, heardUsAt = rc.s.media.Audience.Known()
	return known, max(heardUsAt, rc.s.reportedAt)
}

// firstQuestionAt returns when to start asking, if no sign of a listener comes after heardUsAt.
func (rc *rollCall) firstQuestionAt(heardUsAt time.Duration) time.Duration {
	switch {
	case heardUsAt <= rc.grantedAt: // the question follows the first speech, so that its answer can report on that speech
		return rc.grantedAt + rollCallGap
	case rc.s.Kind.Relayed:
		return heardUsAt + echoGap
	}
	return heardUsAt + ReportGap
}

// giveUpOrAsk lets the Audience end the call after a round of unanswered questions. If the call goes on, so do the questions.
func (rc *rollCall) giveUpOrAsk() {
	gaveUp := rc.s.media.Audience.GiveUp()
	if gaveUp {
		rc.asks = 0
		return
	}
	rc.ask()
}

// inDoubt reports whether it is still open whether anyone has heard the latest transmission.
func (rc *rollCall) inDoubt() bool {
	known, heardUsAt := rc.listeners()
	heard := heardUsAt > rc.grantedAt
	return rc.timer.Running() && known > 0 && !heard && rc.s.WarnedAt < rc.grantedAt
}

// settle calls the functions that afterRollCall has kept waiting.
func (rc *rollCall) settle() {
	for _, tell := range rc.settled {
		rc.s.board.Later(tell)
	}
	rc.settled = nil
}

// afterRollCall calls tell once it is known whether anyone has heard our latest transmission in the call.
func (c *Call) afterRollCall(tell func()) {
	if s := c.session; s != nil && s.rollCall.inDoubt() {
		s.rollCall.settled = append(s.rollCall.settled, tell)
	} else {
		tell()
	}
}

// ask sends the next question, and warns our user once in each round of unanswered questions.
func (rc *rollCall) ask() {
	if rc.asks == 0 {
		rc.askedAt = rc.s.board.Now()
	} else if rc.asks%asksToGiveUp == asksToWarn {
		rc.s.warnUnheard(api.ReasonNobodyListens)
	}
	rc.s.media.Audience.Ask(rc.asks)
	rc.asks++
	rc.timer.Start(rollCallGap)
}
