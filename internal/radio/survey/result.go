package survey

// This file turns the Record of a finished survey into the Result that the user sees.

import (
	"cmp"
	"fmt"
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

// Radio is a radio that took part in a survey, or should have.
type Radio struct {
	Name    string `json:"name"` // short, and unique in this result
	ID      string `json:"id"`
	Address string `json:"address"`
	Part    Part   `json:"part"`
	// The fields below are set for a guest that took part. The paths are between the guest and the leader.
	Multicast *Path `json:"multicast,omitempty"`
	Unicast   *Path `json:"unicast,omitempty"`
	// Blocked lists the leader's trials that never reached the guest.
	Blocked []Trial `json:"blocked,omitempty"`
	// MissingSeconds is how much of the survey the guest never reported on.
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
	switch p {
	case Silent:
		return "did not answer"
	case Strict:
		return "is strict, and sends no test traffic"
	case Busy:
		return "is in another survey"
	case LeftOut:
		return fmt.Sprintf("was left out, since a survey takes %d radios", MaxRadios)
	}
	return ""
}

// Path says whether anything got out from the leader to a radio, and in from that radio.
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

// Result works the figures out. Call it away from the radio's loop, since it is slow for a long survey.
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
	nameRadios(result.Radios)
	for i, talker := range members {
		for j, listener := range members {
			if i != j && talker.seated && listener.seated {
				link := measure(r.trace(talker, listener), r.trace(listener, talker))
				link.From, link.To = result.Radios[i].Name, result.Radios[j].Name
				result.Links = append(result.Links, link)
			}
		}
	}
	result.Advice = advise(result)
	result.Notes = r.notes(result.Radios)
	return result
}

// absentPart returns the part of an expected radio that never answered. Radios do not answer a survey that is full.
func (r *Record) absentPart() Part {
	if len(r.seats) == MaxRadios {
		return LeftOut
	}
	return Silent
}

// radio returns a member's entry in the result, as yet without its short name.
func (r *Record) radio(m *member) Radio {
	radio := Radio{ID: text.Safe(m.user), Address: m.address.String()}
	switch {
	case m == r.members[0]:
		radio.Part = Led
	case m.seated:
		radio.Part = TookPart
		radio.Multicast = &Path{m.answerFlags&answerHeardMulticast != 0, m.multicast.heard, roundTrip(m.multicastTrips)}
		radio.Unicast = &Path{m.answerFlags&answerHeardUnicast != 0, m.unicast.heard, roundTrip(m.unicastTrips)}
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

// nameRadios names each radio by the user part of its ID, numbered where several have the same.
func nameRadios(radios []Radio) {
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

// notes says in sentences what limits the figures.
func (r *Record) notes(radios []Radio) []string {
	notes := []string{}
	note := func(format string, args ...any) { notes = append(notes, fmt.Sprintf(format, args...)) }
	leftOut := r.turnedAway
	if len(r.seats) == 1 {
		note("No other radio took part.")
	}
	for _, radio := range radios {
		switch {
		case radio.Part == LeftOut:
			leftOut = true
		case radio.Part.Excuse() != "":
			note("%s (%s) %s.", radio.Name, radio.Address, radio.Part.Excuse())
		case radio.MissingSeconds > 0:
			note("%s was out of reach: its figures lack %d of the %d s.", radio.Name, radio.MissingSeconds, r.length)
		}
	}
	if leftOut {
		note("A survey takes the first %d radios; the others were left out.", MaxRadios)
	}
	if len(r.seats) > MaxTalkers {
		note("The radios took turns of %v, %d at a time, so no longer gap can show.", turnRounds*roundTime, MaxTalkers)
	}
	if r.pausedBeats > 0 {
		note("The test traffic yielded to real calls for %v.", time.Duration(r.pausedBeats)*beatInterval)
	}
	return notes
}

// roundTrip sums up the round trips on one path. It returns nil if there were none.
func roundTrip(trips []time.Duration) *RoundTrip {
	if len(trips) == 0 {
		return nil
	}
	return &RoundTrip{
		MedianMS:    milliseconds(median(trips)),
		P90MS:       milliseconds(percentile(trips, 90)),
		RecurringMS: milliseconds(recurring(trips)),
	}
}
