package survey

import (
	"maps"
	"slices"
	"time"
)

// Link is one radio's multicast as another received it.
type Link struct {
	From    string  `json:"from"`
	To      string  `json:"to"`
	Verdict Verdict `json:"verdict"`
	Sent    int     `json:"sent"`
	Lost    int     `json:"lost"`

	LossPercent float64 `json:"loss_percent"`
	// LongestGapMS is the longest stretch of speech that would have been lost.
	LongestGapMS float64 `json:"longest_gap_ms"`
	// JitterMS is the mean change in delay from one packet to the next.
	JitterMS float64 `json:"jitter_ms"`
	// RoundTripMS is the median delay of this link plus that of its reverse, if both were heard.
	RoundTripMS *float64 `json:"round_trip_ms,omitempty"`
	// HeldMS is the time between bunches, if packets came in regular bunches.
	HeldMS float64 `json:"held_ms,omitempty"`

	Runs     []Run    `json:"loss_runs"`
	Timeline []Second `json:"timeline"`
}

// Run counts the times that Length packets in a row were lost.
type Run struct {
	Length int `json:"length"`
	Count  int `json:"count"`
}

// Second is one in which the link was measured.
type Second struct {
	At          int     `json:"second"`
	LossPercent float64 `json:"loss_percent"`
	// DelayMS is the worst delay, above the least of the seconds around it. No clocks
	// are shared, so the delay itself cannot be known.
	DelayMS *float64 `json:"delay_ms,omitempty"`
}

// Verdict is what speech would be like on a link.
type Verdict string

// The verdicts, from best to worst.
const (
	NotMeasured Verdict = "not_measured"
	Good        Verdict = "good"
	Fair        Verdict = "fair"
	Poor        Verdict = "poor"
	Dead        Verdict = "dead"
)

// A link is fair or poor from these on. They are our own choice: concealment hides
// a few frames, redundancy mends moderate loss, and half a second is a lost word.
const (
	fairLossPercent, poorLossPercent = 3, 20
	fairGapMS, poorGapMS             = 100, 500
	fairJitterMS                     = 30
)

// sample is one probe that was sent.
type sample struct {
	slot  int
	lost  bool
	delay time.Duration // includes the difference between the two clocks
}

// trace lists the talker's probes in the rounds that the listener has reported on.
func (r *Record) trace(talker, listener *member) (samples []sample) {
	for round := range r.length {
		if _, reported := listener.blocks[round]; !reported {
			continue
		}
		// What anyone heard was sent, even if the talker's own report is missing.
		var sent [slotsPerRound]bool
		for _, witness := range r.seats {
			for i, delay := range witness.heard(talker, round) {
				sent[i] = sent[i] || delay != absent
			}
		}
		for i, delay := range listener.heard(talker, round) {
			if sent[i] {
				samples = append(samples, sample{round*slotsPerRound + i, delay == absent, time.Duration(delay) * delayUnit})
			}
		}
	}
	return samples
}

func (m *member) heard(talker *member, round int) [slotsPerRound]int16 {
	for _, b := range m.blocks[round] {
		if b.Talker == talker.ssrc {
			return b.Delays
		}
	}
	return emptyBlock(talker.ssrc, round).Delays
}

func arrivals(samples []sample) []sample {
	return slices.DeleteFunc(slices.Clone(samples), func(s sample) bool { return s.lost })
}

func delays(arrived []sample) []time.Duration {
	all := make([]time.Duration, len(arrived))
	for i, s := range arrived {
		all[i] = s.delay
	}
	return all
}

func measure(samples, reverse []sample) Link {
	arrived, back := arrivals(samples), arrivals(reverse)
	l := Link{Sent: len(samples), Lost: len(samples) - len(arrived), Runs: lossRuns(samples), Timeline: timeline(samples)}
	if l.Sent > 0 {
		l.LossPercent = tenths(100 * float64(l.Lost) / float64(l.Sent))
	}
	if len(l.Runs) > 0 {
		l.LongestGapMS = milliseconds(time.Duration(l.Runs[len(l.Runs)-1].Length) * slotTime)
	}
	if len(arrived) > 0 && len(back) > 0 { // the difference between the clocks cancels out
		l.RoundTripMS = new(milliseconds(max(percentile(delays(arrived), 50)+percentile(delays(back), 50), 0)))
	}
	l.JitterMS, l.HeldMS = milliseconds(jitter(arrived)), milliseconds(heldFor(arrived))
	l.Verdict = l.judge()
	return l
}

func (l *Link) judge() Verdict {
	switch {
	case l.Sent < slotsPerRound/2:
		return NotMeasured
	case l.Lost == l.Sent:
		return Dead
	case l.LossPercent >= poorLossPercent || l.LongestGapMS >= poorGapMS:
		return Poor
	case l.LossPercent >= fairLossPercent || l.LongestGapMS >= fairGapMS || l.JitterMS >= fairJitterMS || l.HeldMS > 0:
		return Fair
	}
	return Good
}

// lossRuns returns the runs, shortest first. A pause in sending ends a run.
func lossRuns(samples []sample) []Run {
	counts, length := map[int]int{}, 0
	for i, s := range samples {
		if !s.lost {
			continue
		}
		if length++; i+1 == len(samples) || !samples[i+1].lost || samples[i+1].slot != s.slot+1 {
			counts[length]++
			length = 0
		}
	}
	runs := []Run{}
	for _, length := range slices.Sorted(maps.Keys(counts)) {
		runs = append(runs, Run{length, counts[length]})
	}
	return runs
}

// jitter is that of RFC 3550 6.4.1, as a mean over the whole survey.
func jitter(arrived []sample) (sum time.Duration) {
	for i := 1; i < len(arrived); i++ {
		sum += (arrived[i].delay - arrived[i-1].delay).Abs()
	}
	return sum / time.Duration(max(len(arrived)-1, 1))
}

// heldFor returns the period of an access point that keeps multicast for its DTIM
// beacon: most packets arrive on the heels of another, in bunches evenly apart.
func heldFor(arrived []sample) time.Duration {
	const onTheHeels, leastPeriod, leastBunches = slotTime / 3, 3 * slotTime, 3
	var between []time.Duration
	bunchAt := time.Duration(0)
	for i, s := range arrived {
		at := time.Duration(s.slot)*slotTime + s.delay
		if i == 0 {
			bunchAt = at
		} else if before := arrived[i-1]; (at - time.Duration(before.slot)*slotTime - before.delay).Abs() > onTheHeels {
			between, bunchAt = append(between, at-bunchAt), at
		}
	}
	if len(between) < leastBunches || len(between) > len(arrived)/2 {
		return 0
	}
	period, even := percentile(between, 50), 0
	for _, d := range between {
		if (d - period).Abs() < period/4 {
			even++
		}
	}
	if period < leastPeriod || even*3 < len(between)*2 {
		return 0
	}
	return period
}

func timeline(samples []sample) []Second {
	// The least delay is taken from nearby, since two clocks drift apart by up to 0.1 ms a second.
	const nearby = 15
	byRound, least := map[int][]sample{}, map[int]time.Duration{}
	for _, s := range samples {
		round := s.slot / slotsPerRound
		byRound[round] = append(byRound[round], s)
		if d, ok := least[round]; !s.lost && (!ok || s.delay < d) {
			least[round] = s.delay
		}
	}
	seconds := []Second{}
	for _, round := range slices.Sorted(maps.Keys(byRound)) {
		sent, arrived := byRound[round], arrivals(byRound[round])
		second := Second{At: round, LossPercent: tenths(100 * float64(len(sent)-len(arrived)) / float64(len(sent)))}
		if base, ok := least[round]; ok {
			for other := round - nearby; other <= round+nearby; other++ {
				if d, ok := least[other]; ok {
					base = min(base, d)
				}
			}
			second.DelayMS = new(milliseconds(slices.Max(delays(arrived)) - base))
		}
		seconds = append(seconds, second)
	}
	return seconds
}
