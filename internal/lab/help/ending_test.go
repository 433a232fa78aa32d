package help

import (
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
)

// This file ends the oracle's stories: when its raiser ends an emergency, it ends everywhere.

// mostEmergencies is how many the raiser can come to have: the one asked for, the group's, and the bystander's two calls.
const mostEmergencies = 4

// addEnding has the raiser end her emergency, perhaps in an outage, and checks that it ends everywhere.
func (st *story) addEnding() {
	if st.oneIn(3) {
		st.addFault()
		st.addPause(0, time.Second, 12*time.Second)
	}
	hangsUp := st.oneIn(3)
	lasts := pick(st.dice, 0, time.Second, 12*time.Second)
	st.add(func(s *stage) {
		s.startIfOff(raiserName)
		s.endEmergencies(hangsUp)
		rule := "still shown after its end"
		if s.hasFault() {
			rule += " in an outage"
			s.sleep(lasts)
			s.heal()
			s.startAll()
		}
		s.sleepUntil(max(s.now(), s.network.noticedAt[north], s.network.noticedAt[south]) + provenAfter)
		judgeEnd(s, rule)
	})
}

// endEmergencies has the raiser end each emergency that her radio shows, once. There may be several, since a press in danger
// goes where somebody listens, and makes that call an emergency too.
func (s *stage) endEmergencies(hangsUp bool) {
	target := s.helpTarget()
	s.endEmergency(target, hangsUp)
	for ended := []string{"", target}; len(ended) <= mostEmergencies; ended = append(ended, target) {
		s.sleep(reactionTime)
		target = s.helpTarget()
		if slices.Contains(ended, target) {
			return
		}
		s.endEmergency(target, false)
	}
}

// helpTarget is the emergency that the raiser's radio shows her as the button's, or empty.
func (s *stage) helpTarget() string { return s.nodes[raiserName].Status().HelpTarget }

// endEmergency ends one by a downgrade, or by hanging up a private call. To hang up an ad hoc call only abandons its emergency.
func (s *stage) endEmergency(target string, hangsUp bool) {
	// The raiser names the call, since a bare hangup may mean another.
	if hangsUp && target != "" {
		s.command(raiserName, "hangup "+target)
		if !s.kind.isAdhoc() {
			return
		}
		s.sleep(time.Second)
	}
	s.command(raiserName, "downgrade")
}

// hasFault reports whether any link or node is down.
func (s *stage) hasFault() bool {
	for _, a := range s.sim.Nodes() {
		for _, b := range s.sim.Nodes() {
			if a.Name != closedDesk && b.Name != closedDesk && !s.network.isWhole(a.Name, b.Name) {
				return true
			}
		}
	}
	return false
}

// judgeEnd requires that no radio shows the emergency any more, and else records a breach of rule.
func judgeEnd(s *stage, rule string) {
	s.tried["endings judged"]++
	p, call := s.findEmergency()
	if p != nil {
		s.tried["endings that took longer than 10 s"]++
		s.sleep(endingTime)
		p, call = s.findEmergency()
	}
	if p != nil {
		s.fail(rule, "%s shows an emergency in the %s call with %s", p.name, call.Kind, call.Target)
		s.write("%s: status", p.name)
	} else if target := s.helpTarget(); target != "" {
		s.fail(rule, "the raiser's button still goes to %s", target)
		s.write("%s: status", raiserName)
	}
}

// findEmergency returns somebody whose radio shows the raiser's emergency, and the call.
func (s *stage) findEmergency() (*person, api.CallStatus) {
	for _, p := range s.people {
		for _, c := range p.node.Status().Calls {
			if s.heedsEnds(p.user) && s.showsRaisersEmergency(c) {
				return p, c
			}
		}
	}
	return nil, api.CallStatus{}
}

// showsRaisersEmergency reports whether a call is an emergency, and not the rival's.
func (s *stage) showsRaisersEmergency(c api.CallStatus) bool {
	isHers := s.calleeOfRival() == nil || c.Target == s.raiser.id() || slices.Contains(c.RaisedBy, s.raiser.id())
	return c.Type == api.Emergency && !c.Over() && isHers
}
