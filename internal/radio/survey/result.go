package survey

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/base/text"
)

// Result is a survey's outcome. Its text is safe to print.
type Result struct {
	Group   string    `json:"group"`
	Started time.Time `json:"started"`
	Seconds int       `json:"seconds"`
	Radios  []Radio   `json:"radios"` // the leader first
	Links   []Link    `json:"links"`
	Advice  Advice    `json:"advice"`
	// Notes say what limits the figures.
	Notes []string `json:"notes"`
}

// Radio is one that took part, or should have.
type Radio struct {
	Name    string `json:"name"` // short, and unique in this result
	ID      string `json:"id"`
	Address string `json:"address"`
	Part    Part   `json:"part"`
	// The rest is for a radio that took part, and is between it and the leader.
	Multicast *Path `json:"multicast,omitempty"`
	Unicast   *Path `json:"unicast,omitempty"`
	// Blocked are the trials of the leader that never reached it.
	Blocked []Trial `json:"blocked,omitempty"`
	// MissingSeconds is how much of the survey it never reported on.
	MissingSeconds int `json:"missing_seconds,omitempty"`
}

// Part is what a radio did in a survey.
type Part string

// The parts.
const (
	Led      Part = "led"
	TookPart Part = "took_part"
	Silent   Part = "silent"
	Strict   Part = "strict"
	Busy     Part = "busy"
	LeftOut  Part = "left_out"
)

// Excuse says why a radio was not measured, or is empty if it was.
func (p Part) Excuse() string {
	return map[Part]string{
		Silent: "did not answer", Strict: "is strict, and sends no test traffic", Busy: "is in another survey",
		LeftOut: fmt.Sprintf("was left out, since a survey takes %d radios", MaxRadios),
	}[p]
}

// Path says whether anything got out to a radio, and in from it.
type Path struct {
	Out       bool       `json:"out"`
	In        bool       `json:"in"`
	RoundTrip *RoundTrip `json:"round_trip,omitempty"`
}

// RoundTrip is the time from an invitation to its answer.
type RoundTrip struct {
	MedianMS float64 `json:"median_ms"`
	P90MS    float64 `json:"p90_ms"`
	// RecurringMS is what advice goes by: the longest that was reached often, and at different times.
	RecurringMS float64 `json:"recurring_ms"`
}

// Result works the figures out. For a long survey that takes too long for the radio's loop.
func (r *Record) Result() *Result {
	result := &Result{Group: r.plan.GroupID, Started: r.started, Seconds: r.length, Links: []Link{}}
	others := slices.SortedFunc(slices.Values(r.members[1:]), func(a, b *member) int {
		return cmp.Or(strings.Compare(a.user, b.user), a.address.Compare(b.address))
	})
	members := append([]*member{r.members[0]}, others...)
	for _, m := range members {
		result.Radios = append(result.Radios, r.radio(m))
	}
	for _, e := range r.plan.Expected {
		if !r.answered(e) {
			result.Radios = append(result.Radios, Radio{ID: text.Safe(e.ID), Address: e.Address.String(), Part: r.absentPart()})
		}
	}
	name(result.Radios)
	for i, talker := range members {
		for j, listener := range members {
			if i != j && talker.seated && listener.seated {
				link := measure(r.trace(talker, listener), r.trace(listener, talker))
				link.From, link.To = result.Radios[i].Name, result.Radios[j].Name
				result.Links = append(result.Links, link)
			}
		}
	}
	result.Advice, result.Notes = advise(result), r.notes(result.Radios)
	return result
}

func (r *Record) absentPart() Part {
	if len(r.seats) == MaxRadios {
		return LeftOut
	}
	return Silent
}

func (r *Record) radio(m *member) Radio {
	radio := Radio{ID: text.Safe(m.user), Address: m.address.String()}
	switch {
	case m == r.members[0]:
		radio.Part = Led
	case m.seated:
		radio.Part = TookPart
		radio.Multicast = &Path{m.heardFlags&answerHeardMulticast != 0, m.multicast.heard, roundTrip(m.multicastTrips)}
		radio.Unicast = &Path{m.heardFlags&answerHeardUnicast != 0, m.unicast.heard, roundTrip(m.unicastTrips)}
		radio.Blocked = r.blocked(m)
		for round := range r.length {
			if _, reported := m.blocks[round]; !reported {
				radio.MissingSeconds++
			}
		}
	default:
		radio.Part = [...]Part{takesPart: LeftOut, refusedStrict: Strict, refusedBusy: Busy}[m.refusal]
	}
	return radio
}

// name gives each radio its user part, numbered where several have the same.
func name(radios []Radio) {
	taken := map[string]bool{}
	for i := range radios {
		r := &radios[i]
		short := cmp.Or(ident.UserPart(r.ID), r.ID)
		r.Name = short
		for n := 2; taken[r.Name]; n++ {
			r.Name = fmt.Sprintf("%s#%d", short, n)
		}
		taken[r.Name] = true
	}
}

func (r *Record) notes(radios []Radio) []string {
	notes, leftOut := []string{}, r.turnedAnyone
	if len(r.seats) == 1 {
		notes = append(notes, "No other radio took part.")
	}
	for _, radio := range radios {
		switch {
		case radio.Part == LeftOut:
			leftOut = true
		case radio.Part.Excuse() != "":
			notes = append(notes, fmt.Sprintf("%s (%s) %s.", radio.Name, radio.Address, radio.Part.Excuse()))
		case radio.MissingSeconds > 0:
			notes = append(notes, fmt.Sprintf("%s was out of reach: its figures lack %d of the %d s.", radio.Name, radio.MissingSeconds, r.length))
		}
	}
	if leftOut {
		notes = append(notes, fmt.Sprintf("A survey takes the first %d radios; the others were left out.", MaxRadios))
	}
	if len(r.seats) > MaxTalkers {
		notes = append(notes, fmt.Sprintf("The radios took turns of %v, %d at a time, so no longer gap can show.", turnRounds*roundTime, MaxTalkers))
	}
	if r.pausedBeats > 0 {
		notes = append(notes, fmt.Sprintf("The test traffic yielded to real calls for %v.", time.Duration(r.pausedBeats)*beat))
	}
	return notes
}

func roundTrip(trips []time.Duration) *RoundTrip {
	if len(trips) == 0 {
		return nil
	}
	return &RoundTrip{milliseconds(percentile(trips, 50)), milliseconds(percentile(trips, 90)), milliseconds(recurring(trips))}
}

func percentile(values []time.Duration, p int) time.Duration {
	return slices.Sorted(slices.Values(values))[(len(values)-1)*p/100]
}

func milliseconds(d time.Duration) float64 { return tenths(float64(d) / float64(time.Millisecond)) }

func tenths(x float64) float64 { return math.Round(x*10) / 10 }

// recurring passes over the few slow trips that any busy host makes: some here and there, or a run while it stands still.
func recurring(trips []time.Duration) time.Duration {
	const leastTrips, leastSpan = 6, int(3 * time.Second / beat)
	slowestFirst := make([]int, len(trips))
	for i := range slowestFirst {
		slowestFirst[i] = i
	}
	slices.SortStableFunc(slowestFirst, func(a, b int) int { return cmp.Compare(trips[b], trips[a]) })
	first, last := len(trips), 0
	for before, i := range slowestFirst {
		if first, last = min(first, i), max(last, i); before >= max(leastTrips-1, len(trips)/10) && last-first >= leastSpan {
			return max(trips[i], percentile(trips, 50))
		}
	}
	return percentile(trips, 50)
}
