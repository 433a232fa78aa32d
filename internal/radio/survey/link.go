package survey

// This file works out the loss, jitter and delay of the link from one radio to another, and judges the link by them.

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

// Second is a second of the survey in which a link was measured.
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

// A link is fair or poor from these figures on. They are our own choice: concealment hides
// a few frames, redundancy mends moderate loss, and half a second is a lost word.
const (
	fairLossPercent = 3
	fairGapMS       = 100
	fairJitterMS    = 30

	poorLossPercent = 20
	poorGapMS       = 500
)

// sample is one probe that was sent.
type sample struct {
	slot  int
	lost  bool
	delay time.Duration // includes the difference between the two clocks
}

// arrival returns when the probe came, counted from the start of the first round.
func (s sample) arrival() time.Duration { return time.Duration(s.slot)*slotTime + s.delay }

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

// heard returns the delays with which m received a talker's probes in one round.
func (m *member) heard(talker *member, round int) [slotsPerRound]int16 {
	for _, b := range m.blocks[round] {
		if b.Talker == talker.ssrc {
			return b.Delays
		}
	}
	return emptyBlock(talker.ssrc, round).Delays
}

// arrivals returns the samples that were not lost.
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

// measure works out a link's figures from its samples, and from those of the link in the other direction.
func measure(samples, reverse []sample) Link {
	arrived := arrivals(samples)
	l := Link{
		Sent:     len(samples),
		Lost:     len(samples) - len(arrived),
		JitterMS: milliseconds(jitter(arrived)),
		HeldMS:   milliseconds(holdPeriod(arrived)),
		Runs:     lossRuns(samples),
		Timeline: timeline(samples),
	}
	if l.Sent > 0 {
		l.LossPercent = percent(l.Lost, l.Sent)
	}
	if len(l.Runs) > 0 {
		longest := l.Runs[len(l.Runs)-1]
		l.LongestGapMS = milliseconds(time.Duration(longest.Length) * slotTime)
	}
	if back := arrivals(reverse); len(arrived) > 0 && len(back) > 0 {
		trip := median(delays(arrived)) + median(delays(back)) // the difference between the clocks cancels out
		l.RoundTripMS = new(milliseconds(max(trip, 0)))
	}
	l.Verdict = l.judge()
	return l
}

// judge returns the verdict that the link's figures deserve.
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

// lossRuns counts the runs of consecutive lost probes by their length, shortest first. A pause in sending ends a run.
func lossRuns(samples []sample) []Run {
	counts := map[int]int{} // by length
	length := 0
	for i, s := range samples {
		if !s.lost {
			continue
		}
		length++
		goesOn := i+1 < len(samples) && samples[i+1].lost && samples[i+1].slot == s.slot+1
		if !goesOn {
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

// jitter returns the interarrival jitter of RFC 3550 6.4.1, as a mean over the whole survey.
func jitter(arrived []sample) (sum time.Duration) {
	for i := 1; i < len(arrived); i++ {
		sum += (arrived[i].delay - arrived[i-1].delay).Abs()
	}
	return sum / time.Duration(max(len(arrived)-1, 1))
}

// holdPeriod returns the period of an access point that keeps multicast for its DTIM beacon, or zero if there is
// no sign of that. The sign is that most packets arrive just after another, in bunches that are evenly apart.
func holdPeriod(arrived []sample) time.Duration {
	const (
		minPeriod  = 3 * slotTime
		minBunches = 3
	)
	intervals := bunchIntervals(arrived)
	if len(intervals) < minBunches || len(intervals) > len(arrived)/2 {
		return 0
	}
	period := median(intervals)
	even := 0
	for _, interval := range intervals {
		if (interval - period).Abs() < period/4 {
			even++
		}
	}
	twoThirdsEven := even*3 >= len(intervals)*2
	if period < minPeriod || !twoThirdsEven {
		return 0
	}
	return period
}

// bunchIntervals returns the times from the start of each bunch of arrivals to the start of the next.
func bunchIntervals(arrived []sample) []time.Duration {
	const maxGapInBunch = slotTime / 3
	var intervals []time.Duration
	var bunchAt time.Duration
	for i, s := range arrived {
		switch {
		case i == 0:
			bunchAt = s.arrival()
		case (s.arrival() - arrived[i-1].arrival()).Abs() > maxGapInBunch:
			intervals = append(intervals, s.arrival()-bunchAt)
			bunchAt = s.arrival()
		}
	}
	return intervals
}

// timeline gives the loss and the worst delay of each round in which something was sent.
func timeline(samples []sample) []Second {
	// The least delay is taken from the rounds nearby, since two clocks drift apart by up to 0.1 ms a second.
	const nearby = 15
	byRound := map[int][]sample{}
	leastDelay := map[int]time.Duration{} // by round
	for _, s := range samples {
		round := s.slot / slotsPerRound
		byRound[round] = append(byRound[round], s)
		if d, ok := leastDelay[round]; !s.lost && (!ok || s.delay < d) {
			leastDelay[round] = s.delay
		}
	}
	seconds := []Second{}
	for _, round := range slices.Sorted(maps.Keys(byRound)) {
		sent := byRound[round]
		arrived := arrivals(sent)
		second := Second{At: round, LossPercent: percent(len(sent)-len(arrived), len(sent))}
		if base, ok := leastDelay[round]; ok {
			for other := round - nearby; other <= round+nearby; other++ {
				if d, ok := leastDelay[other]; ok {
					base = min(base, d)
				}
			}
			second.DelayMS = new(milliseconds(slices.Max(delays(arrived)) - base))
		}
		seconds = append(seconds, second)
	}
	return seconds
}
