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
	// Known returns how many of them could answer us, and when one last showed that it hears us other than by a report.
	Known() (count int, heardUsAt time.Duration)
	// Gone reports whether we know, without asking, that there are none.
	Gone() bool
	// Ask asks one for a sign that it hears us. turn counts from zero.
	Ask(turn int)
	// GiveUp follows a long roll call with no answer, and reports whether it has dealt with the call.
	GiveUp() bool
	// Distracted names what they play instead of us, if we know of anything.
	Distracted() (why api.Reason, distracted bool)
	// Doubt passes on a notice of the floor's that is about them: irregular, unanswered or inactive.
	Doubt(floor.NoticeKind)
}

const (
	// duplexDoubt is the silence of a peer who has missed two signs of life, in a call that needs no roll call.
	duplexDoubt = 2500 * time.Millisecond
	// echoGap is more than lies between two of a server's signs that someone listens.
	echoGap = 2 * time.Second
	// ReportGap is more than lies between two reports of a listener's.
	ReportGap = 4500 * time.Millisecond
	// At 30 % loss each way, one roll call in 25,000 leads to a false warning. Cutting a private call off takes twice as many.
	rollCallAsks = 15
	rollCallGap  = 150 * time.Millisecond
)

// rollCall watches over a session from each grant until the talk is over and any question is answered.
type rollCall struct {
	s     *session
	timer *timers.Timer
	// asks counts the questions since the last sign of a listener.
	asks               int
	askedAt, grantedAt time.Duration
	// settled are told once it is known whether the latest transmission was heard.
	settled []func()
}

func (rc *rollCall) start() {
	b := rc.s.board
	if !b.Neighbours.Discovers() && b.OffAir() == "" && !rc.s.Kind.Relayed {
		return // nobody would answer
	}
	rc.grantedAt = b.Now()
	if rc.asks == 0 {
		rc.step()
	}
}

func (rc *rollCall) step() {
	s, b, audience := rc.s, rc.s.board, rc.s.media.Audience
	now := b.Now()
	known, heardUsAt := audience.Known()
	heardUsAt = max(heardUsAt, s.reportedAt)
	if rc.asks > 0 && heardUsAt >= rc.askedAt {
		rc.asks = 0
	}
	// Only a sign from after the grant counts. The first question follows the first speech, so that its answer can report on that.
	heard := heardUsAt > rc.grantedAt
	askAt := rc.grantedAt + rollCallGap
	switch {
	case heard && s.Kind.Relayed:
		askAt = heardUsAt + echoGap
	case heard:
		askAt = heardUsAt + ReportGap
	}
	switch {
	case !s.Transmitting() && now > rc.grantedAt && (rc.asks == 0 && (heard || known == 0) || rc.asks > rollCallAsks):
		rc.asks = 0
	case s.offAir() != "" || audience.Gone():
		rc.asks = 0
		s.warnUnheard(api.ReasonAlone)
	case known == 0: // one may yet introduce itself
		rc.asks = 0
		rc.timer.Start(neighbours.IntroductionTime - b.Neighbours.OnLinkFor()%neighbours.IntroductionTime)
	case rc.asks == 0 && now < askAt:
		rc.timer.Start(askAt - now)
	case rc.asks > 0 && rc.asks%(2*rollCallAsks) == 0 && audience.GiveUp():
		rc.asks = 0
	default:
		rc.ask()
	}
	if !rc.inDoubt() {
		rc.settle()
	}
}

// inDoubt reports whether it is still open whether anyone has heard the latest transmission.
func (rc *rollCall) inDoubt() bool {
	known, heardUsAt := rc.s.media.Audience.Known()
	heard := max(heardUsAt, rc.s.reportedAt) > rc.grantedAt
	return rc.timer.Running() && known > 0 && !heard && rc.s.WarnedAt < rc.grantedAt
}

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

func (rc *rollCall) ask() {
	if rc.asks == 0 {
		rc.askedAt = rc.s.board.Now()
	} else if rc.asks%(2*rollCallAsks) == rollCallAsks {
		rc.s.warnUnheard(api.ReasonNobodyListens)
	}
	rc.s.media.Audience.Ask(rc.asks)
	rc.asks++
	rc.timer.Start(rollCallGap)
}
