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
	firstDoubt = 2 * time.Second // of silence, at the start of a transmission
	// duplexDoubt is the silence of a peer who has missed two signs of life, in a call that needs no roll call.
	duplexDoubt = 2500 * time.Millisecond
	// ReportGap is more than lies between two reports of a listener's.
	ReportGap = 4500 * time.Millisecond
	// At 30 % loss each way, one roll call in 25,000 leads to a false warning. Cutting a private call off takes twice as many.
	rollCallAsks = 15
	rollCallGap  = 150 * time.Millisecond
)

// rollCall watches over a session from each grant until the talk is over and any question is answered.
type rollCall struct {
	s                  *session
	timer              *timers.Timer
	doubt              time.Duration
	asks               int
	askedAt, grantedAt time.Duration
}

func (rc *rollCall) start() {
	b := rc.s.board
	if !b.Neighbours.Discovers() && b.OffAir() == "" && !rc.s.Kind.Relayed {
		return // nobody would answer
	}
	if rc.asks == 0 {
		rc.doubt, rc.grantedAt = firstDoubt, b.Now()
		rc.step()
	}
}

func (rc *rollCall) step() {
	s, b, audience := rc.s, rc.s.board, rc.s.media.Audience
	now := b.Now()
	known, heardUsAt := audience.Known()
	if heardUsAt = max(heardUsAt, s.reportedAt); rc.asks > 0 && heardUsAt >= rc.askedAt {
		rc.asks, rc.doubt = 0, ReportGap
	}
	// The first question follows the first speech, so that its answer can report on that.
	wait := max(heardUsAt+rc.doubt, rc.grantedAt+rollCallGap) - now
	switch {
	case (rc.asks == 0 && now > rc.grantedAt+rollCallGap || rc.asks > rollCallAsks) && !s.Transmitting():
		rc.asks = 0
	case s.offAir() != "" || audience.Gone():
		rc.asks = 0
		s.Warn(api.ReasonAlone)
	case known == 0: // one may yet introduce itself
		rc.asks = 0
		rc.timer.Start(neighbours.IntroductionTime - b.Neighbours.OnLinkFor()%neighbours.IntroductionTime)
	case rc.asks == 0 && wait > 0:
		rc.timer.Start(wait)
	case rc.asks > 0 && rc.asks%(2*rollCallAsks) == 0 && audience.GiveUp():
		rc.asks = 0
	default:
		rc.ask()
	}
}

func (rc *rollCall) ask() {
	if rc.asks == 0 {
		rc.askedAt = rc.s.board.Now()
	} else if rc.asks%(2*rollCallAsks) == rollCallAsks {
		rc.s.Warn(api.ReasonNobodyListens)
	}
	rc.s.media.Audience.Ask(rc.asks)
	rc.asks++
	rc.timer.Start(rollCallGap)
}
