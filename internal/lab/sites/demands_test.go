package sites

import (
	"fmt"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/ident"
)

// This file judges what the users of a story were told.

// record is an event of some radio. Its time counts from the script's first step.
type record struct {
	at    time.Duration
	radio string
	api.Event
}

// history is all that the users were told.
type history struct {
	records []record
	// restarts has when each radio has lost what it showed.
	restarts []forgets
}

// demand is something that must be true of a history. judge returns an error if it is not.
type demand interface{ judge(*history) error }

// between lists a radio's events of one name in a span of time.
func (h *history) between(from, to time.Duration, radio string, name api.EventName) (found []record) {
	for _, r := range h.records {
		if r.at >= from && r.at <= to && r.radio == radio && r.Event.Event == name {
			found = append(found, r)
		}
	}
	return found
}

// latest returns a radio's last event of some names by a time, since it was last started; or a blank.
func (h *history) latest(by time.Duration, radio, user string, names ...api.EventName) (last record) {
	since := -time.Hour
	for _, restart := range h.restarts {
		if restart.radio == radio && restart.at < by {
			since = restart.at
		}
	}
	for _, r := range h.records {
		isAbout := user == "" || ident.UserPart(r.User) == user
		if r.at > since && r.at <= by && r.radio == radio && slices.Contains(names, r.Event.Event) && isAbout {
			last = r
		}
	}
	return last
}

// forgets notes that a radio was stopped or restarted. It demands nothing, and comes before the demands that it bears on.
type forgets struct {
	at    time.Duration
	radio string
}

func (d forgets) judge(h *history) error {
	h.restarts = append(h.restarts, d)
	return nil
}

// isHeardOnce demands that some radios play a transmission once and whole, under its talker's name, and that others do not.
type isHeardOnce struct {
	from, to     time.Duration
	talker       string
	must, cannot []string
	inDanger     bool
}

func (d isHeardOnce) judge(h *history) error {
	sent := h.between(d.from, d.to, d.talker, api.TransmissionSent)
	if len(sent) != 1 {
		return fmt.Errorf("not sent once: at %v %s has sent %d transmissions", d.from, d.talker, len(sent))
	}
	frames := sent[0].Transmission.Frames
	for _, listener := range d.must {
		heard := h.between(d.from, d.to, listener, api.TransmissionReceived)
		switch {
		case len(heard) != 1:
			return fmt.Errorf("not heard once: at %v %s has played %s %d times", d.from, listener, d.talker, len(heard))
		case ident.UserPart(heard[0].User) != d.talker:
			return fmt.Errorf("wrong name: at %v %s shows %s as %s", d.from, listener, d.talker, heard[0].User)
		case heard[0].Transmission.Frames-heard[0].Transmission.LostFrames != frames:
			return fmt.Errorf("not whole: at %v %s has %+v of %s's %d frames",
				d.from, listener, *heard[0].Transmission, d.talker, frames)
		case d.inDanger && heard[0].Type != api.Emergency:
			return fmt.Errorf("not an emergency: at %v %s hears %s as ordinary", d.from, listener, d.talker)
		}
	}
	for _, other := range d.cannot {
		if len(h.between(d.from, d.to, other, api.TransmissionReceived)) > 0 {
			return fmt.Errorf("heard without a way: at %v %s has played %s", d.from, other, d.talker)
		}
	}
	return nil
}

// showsAlert demands that some radios show a raiser's alert at a time, or that they do not.
type showsAlert struct {
	at     time.Duration
	raiser string
	radios []string
	stands bool
}

func (d showsAlert) judge(h *history) error {
	for _, radio := range d.radios {
		last := h.latest(d.at, radio, d.raiser, api.AlertRaised, api.AlertCancelled, api.AlertLost)
		if shown := last.Event.Event == api.AlertRaised; shown != d.stands {
			return fmt.Errorf("wrong alert: at %v %s shows %s's alert: %v", d.at, radio, d.raiser, shown)
		}
	}
	return nil
}

// alarmsOnce demands that no radio sounds a new alert twice, and that some do not at all.
type alarmsOnce struct {
	from, to time.Duration
	raiser   string
	cannot   []string
}

func (d alarmsOnce) judge(h *history) error {
	alarms := map[string]int{}
	for _, r := range h.records {
		isAlarm := r.Event.Event == api.AlertRaised && ident.UserPart(r.User) == d.raiser && r.radio != d.raiser
		if r.at < d.from || r.at > d.to || !isAlarm {
			continue
		}
		alarms[r.radio]++
		if alarms[r.radio] > 1 || slices.Contains(d.cannot, r.radio) {
			return fmt.Errorf("stray alarm: at %v %s sounds %s's alert", r.at, r.radio, d.raiser)
		}
	}
	return nil
}

// knowsReach demands that a radio says whether its group is only local.
type knowsReach struct {
	at      time.Duration
	radio   string
	isLocal bool
}

func (d knowsReach) judge(h *history) error {
	said := h.latest(d.at, d.radio, "", api.GroupReach).Reach
	if saysLocal := said == "" || said == api.ReachLocal; saysLocal != d.isLocal {
		return fmt.Errorf("wrong reach: at %v %s says %q", d.at, d.radio, said)
	}
	return nil
}

// isWarned demands that a user in danger is told that only their link hears them, or that they are not.
type isWarned struct {
	from, to time.Duration
	radio    string
	wanted   bool
}

func (d isWarned) judge(h *history) error {
	isOnlyLocal := func(r record) bool { return r.ReasonCode == api.ReasonOnlyLocal.Code }
	if warned := slices.ContainsFunc(h.between(d.from, d.to, d.radio, api.CallWarning), isOnlyLocal); warned != d.wanted {
		return fmt.Errorf("wrong warning: at %v %s is told that only the link hears: %v", d.from, d.radio, warned)
	}
	return nil
}

// hasOneTalker demands that of two who press together exactly one goes on, and that the other is soon told.
type hasOneTalker struct {
	from, to  time.Duration
	talkers   [2]string
	inDanger  string // the one who must go on, or ""
	roundTrip time.Duration
}

func (d hasOneTalker) judge(h *history) error {
	const promptly = 200 * time.Millisecond
	var talking []string
	var lastGrantAt, revokedAt time.Duration
	for _, talker := range d.talkers {
		grants := h.between(d.from, d.to, talker, api.FloorGranted)
		revocations := h.between(d.from, d.to, talker, api.FloorRevoked)
		if len(grants) > len(revocations) {
			talking = append(talking, talker)
		}
		for _, grant := range grants {
			lastGrantAt = max(lastGrantAt, grant.at)
		}
		for _, revocation := range revocations {
			revokedAt = max(revokedAt, revocation.at)
		}
	}
	switch {
	case len(talking) != 1:
		return fmt.Errorf("not one talker: at %v, of %v, these go on: %v", d.from, d.talkers, talking)
	case d.inDanger != "" && talking[0] != d.inDanger:
		return fmt.Errorf("danger loses: at %v %s has lost to %s", d.from, d.inDanger, talking[0])
	case revokedAt > lastGrantAt+d.roundTrip+promptly:
		return fmt.Errorf("told late: at %v the loser of %v is told after %v", d.from, d.talkers, revokedAt-lastGrantAt)
	}
	return nil
}
