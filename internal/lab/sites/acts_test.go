package sites

import (
	"slices"
	"strings"
	"time"
)

// This file has what the users of a story do, and what each act demands.

// longestWay is the most links that a datagram crosses: to a gateway, its server, the partner, a gateway and the listener.
const longestWay = 5

func (s *story) act() {
	running := slices.DeleteFunc(slices.Clone(s.radios), func(r *radio) bool { return r.isOff })
	if len(running) == 0 {
		return
	}
	r := pick(s, running...)
	switch s.dice.IntN(6) {
	case 0, 1:
		s.press(r)
	case 2, 3:
		s.switchAlert(r)
	case 4:
		s.callForHelp(r)
	default:
		s.pressTogether(r, pick(s, running...))
	}
}

func (s *story) isInDanger(r *radio) bool { return s.alerting[r] || s.inEmergency[r] }

// press has a user talk, or broadcast. With an alert up, that raises an emergency.
func (s *story) press(talker *radio) {
	must, cannot := s.listenersOf(talker)
	d := isHeardOnce{from: s.now, talker: talker.name, must: must, cannot: cannot, inDanger: s.isInDanger(talker)}
	if !s.mayBeInEmergency(talker) && s.oneIn(4) {
		s.add("%s: broadcast &", talker.name)
	} else {
		s.add("%s: ptt press &", talker.name)
	}
	s.sleep(pick(s, 500*time.Millisecond, 1500*time.Millisecond, 3*time.Second))
	s.add("%s: ptt release &", talker.name)
	s.sleep(4 * time.Second)
	d.to = s.now
	s.demands = append(s.demands, d)
	if d.inDanger {
		s.demandWarning(talker, d.from)
	}
}

// demandWarning demands that a user in danger is told if no other site hears them, and is not if one can answer.
func (s *story) demandWarning(r *radio, from time.Duration) {
	isFarListener := func(other *radio) bool {
		return !other.isOff && !s.hears(r, other) && s.hasWayByServer(r, other) && s.hasWayByServer(other, r) &&
			!s.sharesNeighbour(r, other)
	}
	switch {
	case s.isAloneAtServer(r) && s.hasReached[r] && !s.hasHiddenNeighbours(r):
		s.demands = append(s.demands, isWarned{from: from, to: s.now, radio: r.name, wanted: true})
	case slices.ContainsFunc(s.radios, isFarListener):
		s.demands = append(s.demands, isWarned{from: from, to: s.now, radio: r.name})
	}
}

// sharesNeighbour reports whether some radio hears one user and is heard by another, which makes them one site.
func (s *story) sharesNeighbour(r, other *radio) bool {
	return slices.ContainsFunc(s.radios, func(between *radio) bool { return s.hears(r, between) && s.hears(between, other) })
}

// hasHiddenNeighbours reports whether a radio's gateway may repeat for it, so that it is heard beyond its own range.
func (s *story) hasHiddenNeighbours(r *radio) bool {
	return slices.ContainsFunc(s.radios, func(other *radio) bool { return !s.hears(r, other) && s.mayHearRelayed(r, other) })
}

// switchAlert has a user raise an alert, or cancel the one that is up.
func (s *story) switchAlert(raiser *radio) {
	must, cannot := s.listenersOf(raiser)
	from := s.now
	s.alerting[raiser] = !s.alerting[raiser]
	if s.alerting[raiser] {
		s.add("%s: alert raise &", raiser.name)
	} else {
		s.add("%s: alert cancel &", raiser.name)
	}
	if !s.alerting[raiser] && s.hasLoggedIn[raiser] && (!s.hasUplink(raiser) || s.partnersAreCut) {
		// An unsigned cancel that is relayed does not end an alert that has come by its raiser's own login.
		must = strings.Fields(s.namesOf(func(r *radio) bool { return s.hears(raiser, r) }))
	}
	s.sleep(time.Second + longestWay*s.delay)
	s.demands = append(s.demands, showsAlert{at: s.now, raiser: raiser.name, radios: must, stands: s.alerting[raiser]})
	s.sleep(3 * time.Second)
	if s.alerting[raiser] {
		s.demands = append(s.demands, alarmsOnce{from: from, to: s.now, raiser: raiser.name, cannot: cannot})
	}
}

// callForHelp has a user raise an emergency and talk in it. Half of the time they end it again.
func (s *story) callForHelp(raiser *radio) {
	s.add("%s: call --emergency &", raiser.name)
	s.inEmergency[raiser] = true
	s.sleep(pick(s, 0, time.Second))
	s.press(raiser)
	if s.oneIn(2) {
		s.add("%s: downgrade &", raiser.name)
		clear(s.inEmergency) // or some of them, which the other demands do not rely on
		s.sleep(2 * time.Second)
	}
}

// pressTogether has two users at different sites press at the same moment.
func (s *story) pressTogether(first, second *radio) {
	if s.hears(first, second) || s.hears(second, first) || !s.hasWay(first, second) || !s.hasWay(second, first) {
		s.press(first)
		return
	}
	d := hasOneTalker{from: s.now, talkers: [2]string{first.name, second.name}, roundTrip: 2 * longestWay * s.delay}
	if s.alerting[first] && !s.alerting[second] && !s.mayBeInEmergency(second) {
		d.inDanger = first.name
	}
	s.add("%s: ptt press &", first.name)
	s.add("%s: ptt press &", second.name)
	s.sleep(3 * time.Second)
	d.to = s.now
	s.add("%s: ptt release &", first.name)
	s.add("%s: ptt release &", second.name)
	s.sleep(10 * time.Second) // a user who was queued is offered a turn
	s.demands = append(s.demands, d)
}

// mayBeInEmergency reports whether a user has ever called for help. Their emergency may stand still.
func (s *story) mayBeInEmergency(r *radio) bool {
	return slices.Contains(s.lines, r.name+": alert raise &") || slices.Contains(s.lines, r.name+": call --emergency &")
}
