package speech

// This file chooses, from the loss that listeners report, how often each frame is repeated and at what bit rate it is encoded.

import (
	"time"

	"github.com/mcptt-go/mcptt/media"
)

// Steering counts time in frames sent, so that a pause between transmissions ages nothing.
const (
	// warmUpFrames pass before a clean report is believed: a listener on a bad
	// link needs that long to get its own report through.
	warmUpFrames = 75
	// holdFrames is for how long a report counts.
	holdFrames = 400
	// assumedLossFrames, about a word, are protected at the start of a burst if no report is recent.
	assumedLossFrames = 20
)

// robustMode is 12.65 kbit/s, the lowest mode that still sounds wideband.
const robustMode media.FrameType = 2

// reportLifetime is for how long a report says anything about the link, which may change while nobody talks.
const reportLifetime = 5 * time.Second

// tolerableLoss is, for each number of repeats, the highest random loss in 256ths that leaves under one frame in 2,000 lost.
var tolerableLoss = [MaxRepeats]int{0, 4, 15, 36, 54}

// steering chooses the redundancy and the codec mode for the worst listener. The
// zero value has heard no report, and assumes heavy loss.
type steering struct {
	sent            int        // how many frames have been sent
	assumeLossUntil int        // the value of sent up to which loss is taken to be heavy
	reported        bool       // any report has come
	latest, worst   lossReport // worst gives way to latest after holdFrames
}

type lossReport struct {
	loss int // in 256ths
	at   int // how many frames had been sent when it came
}

// report takes a listener's loss, in 256ths (RFC 3550 6.4.1).
func (s *steering) report(fractionLost uint8) {
	s.reported = true
	s.latest = lossReport{loss: int(fractionLost), at: s.sent}
	if s.latest.loss >= s.worst.loss {
		s.worst = s.latest
	}
}

// assumeLoss has the next few frames sent as if the loss were heavy.
func (s *steering) assumeLoss() { s.assumeLossUntil = s.sent + assumedLossFrames }

// next returns the repeats and the mode for the next frame, within the limits given.
func (s *steering) next(maxRepeats int, bestMode media.FrameType) (repeats int, mode media.FrameType) {
	s.sent++
	if s.sent-s.worst.at > holdFrames {
		s.worst = s.latest
	}
	repeats = min(s.repeatsNeeded(), maxRepeats)
	if repeats == 0 {
		return 0, bestMode
	}
	return repeats, min(bestMode, robustMode)
}

func (s *steering) repeatsNeeded() int {
	lossKnown := s.reported && s.sent > max(warmUpFrames, s.assumeLossUntil) && s.sent-s.latest.at <= holdFrames
	if !lossKnown {
		return MaxRepeats
	}
	for repeats, tolerable := range tolerableLoss {
		if s.worst.loss <= tolerable {
			return repeats
		}
	}
	return MaxRepeats
}
