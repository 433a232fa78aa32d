package speech

import (
	"time"

	"github.com/mcptt-go/mcptt/media"
)

// Times are counted in frames sent, so that a pause between transmissions ages nothing.
const (
	// hearingFrames pass before a clean report is believed: a listener on a bad
	// link needs that long to get its own report through.
	hearingFrames = 75
	// holdFrames is how long the worst report counts.
	holdFrames = 400

	// doubtFrames, a word, are protected at the start of a burst if no report is recent.
	doubtFrames = 20

	robustMode media.FrameType = 2 // 12.65 kbit/s, the lowest that still sounds wideband
)

// reportLasts is how long a report says anything about the link, which may change while nobody talks.
const reportLasts = 5 * time.Second

// Steering chooses the redundancy and the codec mode for the worst listener. The
// zero value has heard no report, and assumes heavy loss.
type Steering struct {
	sent             int
	doubtUntil       int
	reported         bool
	latest, latestAt int
	worst, worstAt   int
}

// Report takes a listener's loss, in 256ths (RFC 3550 6.4.1).
func (s *Steering) Report(fractionLost uint8) {
	s.reported, s.latest, s.latestAt = true, int(fractionLost), s.sent
	if s.latest >= s.worst {
		s.worst, s.worstAt = s.latest, s.sent
	}
}

// Doubt has the next frames sent as if the loss were heavy.
func (s *Steering) Doubt() { s.doubtUntil = s.sent + doubtFrames }

// Next returns the repeats and the mode for the next frame, within the limits given.
func (s *Steering) Next(maxRepeats int, bestMode media.FrameType) (repeats int, mode media.FrameType) {
	if s.sent++; s.sent-s.worstAt > holdFrames {
		s.worst, s.worstAt = s.latest, s.latestAt
	}
	repeats = MaxRepeats
	if s.reported && s.sent > max(hearingFrames, s.doubtUntil) && s.sent-s.latestAt <= holdFrames {
		// Each step leaves under one frame in 2,000 lost, at random loss up to its bound.
		repeats = 0
		for _, bound := range [MaxRepeats]int{0, 4, 15, 36, 54} {
			if s.worst > bound {
				repeats++
			}
		}
	}
	if repeats = min(repeats, maxRepeats); repeats == 0 {
		return 0, bestMode
	}
	return repeats, min(bestMode, robustMode)
}
