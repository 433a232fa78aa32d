package sites

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"time"
)

// This file draws a story's radios and settings, and the changes of its network. acts_test.go has what its users do.

const (
	// settlingTime lies between a change of the network and the next act. The manual allows a gateway 5 s to take over.
	settlingTime = 5 * time.Second
	// loginTime takes its place when an uplink has come back, since the radio must first find that out and log in.
	loginTime = 12 * time.Second
	// oneWayTime takes its place when a link has become one-way. Without beacons, only the hellos show that.
	oneWayTime = 20 * time.Second

	keyFile = "ops.key"
)

// story is a script, and what must come of it.
type story struct {
	network
	dice    *rand.Rand
	lines   []string
	now     time.Duration // since the script's first step
	servers []string
	sites   int
	delay   time.Duration // of each link
	demands []demand

	alerting    map[*radio]bool
	inEmergency map[*radio]bool
	// hasReached has the radios that have had a way to a server since they were last started.
	hasReached map[*radio]bool
	// hasLoggedIn has the radios whose own uplink has ever worked.
	hasLoggedIn map[*radio]bool
}

func (s *story) add(format string, a ...any) { s.lines = append(s.lines, fmt.Sprintf(format, a...)) }

func (s *story) text() string { return strings.Join(s.lines, "\n") + "\n" }

func (s *story) sleep(d time.Duration) {
	s.add("sleep %v", d)
	s.now += d
}

func (s *story) oneIn(n int) bool { return s.dice.IntN(n) == 0 }

func pick[T any](s *story, choices ...T) T { return choices[s.dice.IntN(len(choices))] }

func newStory(seed uint64) *story {
	s := &story{
		dice:     rand.New(rand.NewPCG(seed, 25)),
		network:  network{exceptions: map[link]bool{}, serversOff: map[string]bool{}},
		alerting: map[*radio]bool{}, inEmergency: map[*radio]bool{},
		hasReached: map[*radio]bool{}, hasLoggedIn: map[*radio]bool{},
	}
	s.drawRadios()
	s.writeSettings(seed)
	s.delay = pick(s, time.Millisecond, time.Millisecond, 20*time.Millisecond, 60*time.Millisecond)
	s.add("delay %v", s.delay)
	s.writeLinks()
	s.settle(oneWayTime) // the radios have all been in range of each other until now
	for range 3 + s.dice.IntN(4) {
		s.act()
		wait := settlingTime
		for range s.dice.IntN(3) {
			wait = max(wait, s.change())
		}
		s.writeLinks()
		s.settle(wait)
	}
	s.act()
	return s
}

func (s *story) drawRadios() {
	s.servers = []string{"north.example"}
	if s.oneIn(5) {
		s.servers = append(s.servers, "south.example")
	}
	s.sites = 2 + s.dice.IntN(2)
	for site := range s.sites {
		for i := range 1 + s.dice.IntN(3) {
			r := &radio{name: fmt.Sprintf("%c%d", 'a'+site, i+1), site: site, mayRelay: true}
			if i == 0 || s.oneIn(2) {
				r.server = s.servers[site%len(s.servers)]
				r.mayRelay = !s.oneIn(8)
			}
			s.radios = append(s.radios, r)
		}
	}
}

func (s *story) namesOf(fits func(*radio) bool) string {
	var names []string
	for _, r := range s.radios {
		if fits(r) {
			names = append(names, r.name)
		}
	}
	return strings.Join(names, " ")
}

func (s *story) writeSettings(seed uint64) {
	s.add("radios %s", s.namesOf(func(*radio) bool { return true }))
	s.add("seed %d", seed)
	for _, server := range s.servers {
		s.add("server %s %s", server, s.namesOf(func(r *radio) bool { return r.server == server }))
	}
	s.add(`config %s: account.groups = ["ops"]`, s.namesOf(func(r *radio) bool { return r.server != "" }))
	if s.oneIn(3) {
		s.add("config: group.key_file = %q", keyFile)
	}
	if s.oneIn(4) {
		s.add("config: group.queueing = true")
	}
	for _, r := range s.radios {
		if !r.mayRelay {
			s.add("config %s: %s", r.name, pick(s, "group.gateway = false", `account.deny = ["gateway"]`))
		}
	}
}

// writeLinks makes the simulator's network the story's.
func (s *story) writeLinks() {
	s.add("heal")
	for _, from := range s.radios {
		if outOfRange := s.namesOf(func(to *radio) bool { return to != from && !s.inRange(from, to) }); outOfRange != "" {
			s.add("cut %s > %s", from.name, outOfRange)
		}
		if from.uplinkIsCut {
			s.add("cut %s | %s", from.name, from.server)
		}
	}
	if s.partnersAreCut {
		s.add("cut %s | %s", s.servers[0], s.servers[1])
	}
}

// change changes the network, and returns how long the radios may take to follow.
func (s *story) change() time.Duration {
	r, other := pick(s, s.radios...), pick(s, s.radios...)
	switch s.dice.IntN(9) {
	case 0, 1:
		r.uplinkIsCut = r.server != "" && !r.uplinkIsCut
		if !r.uplinkIsCut {
			return loginTime
		}
	case 2: // it walks to another site
		r.site = s.dice.IntN(s.sites)
		for l := range s.exceptions {
			if l.from == r || l.to == r {
				delete(s.exceptions, l)
			}
		}
	case 3, 4: // two radios are hidden from each other, or two sites overlap
		works := !s.inRange(r, other)
		s.exceptions[link{r, other}] = works
		s.exceptions[link{other, r}] = works
	case 5:
		s.exceptions[link{r, other}] = !s.inRange(r, other)
		return oneWayTime
	case 6, 7:
		return s.switchRadio(r)
	default:
		return s.switchServer()
	}
	return settlingTime
}

func (s *story) switchRadio(r *radio) time.Duration {
	s.hasReached[r] = false
	r.isOff = !r.isOff && s.oneIn(2)
	if r.isOff {
		s.add("kill %s", r.name)
	} else {
		s.add("restart %s", r.name)
	}
	s.demands = append(s.demands, forgets{at: s.now, radio: r.name})
	return settlingTime
}

func (s *story) switchServer() time.Duration {
	server := pick(s, s.servers...)
	switch {
	case len(s.servers) > 1 && s.oneIn(2):
		s.partnersAreCut = !s.partnersAreCut
	case !s.serversOff[server] && s.oneIn(2):
		s.serversOff[server] = true
		s.add("kill %s", server)
		return settlingTime
	default:
		s.serversOff[server] = false
		s.add("restart %s", server)
	}
	return loginTime
}

// settle lets time pass, and then demands that each radio knows its reach, and has the alerts to which a way leads.
func (s *story) settle(wait time.Duration) {
	s.sleep(wait)
	for _, r := range s.radios {
		if r.isOff {
			continue
		}
		isBeyond, isLocal := s.reachOf(r)
		s.hasReached[r] = s.hasReached[r] || isBeyond
		s.hasLoggedIn[r] = s.hasLoggedIn[r] || s.hasUplink(r)
		if isBeyond || isLocal {
			s.demands = append(s.demands, knowsReach{at: s.now, radio: r.name, isLocal: isLocal})
		}
		if must, _ := s.listenersOf(r); s.alerting[r] {
			s.demands = append(s.demands, showsAlert{at: s.now, raiser: r.name, radios: must, stands: true})
		}
	}
}
