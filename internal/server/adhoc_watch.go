package server

import (
	"maps"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/internal/server/criteria"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/body"
	"github.com/mcptt-go/mcptt/timers"
)

// This file answers a partner that asks which of our users meet the criteria of its ad hoc call. adhoc_enquiry.go is the end
// that asks. A notice is a MESSAGE between the two servers.

// watch is a partner's question to us: which of our users meet the criteria of an ad hoc call that the partner controls
// (TS 23.379 10.19.2.15 to 19). The watch sends the whole list, and then each change.
// It sends one notice at a time, so that no notice overtakes another.
type watch struct {
	server  *Server
	partner *partner
	group   string
	// criteriaText is the criteria as the partner wrote them. Each notice repeats it.
	criteriaText string
	criteria     criteria.Criteria

	// reported has the users whom the partner has been told match, and doubtful those who may have changed since.
	reported, doubtful map[string]bool
	// listDue says that the partner is to be sent the whole list.
	listDue bool
	sending bool

	// lapse ends the watch unless the partner renews its question. nextNotice sends the next notice.
	lapse, nextNotice *timers.Timer
}

const (
	maxWatches   = 1024 // for one partner
	longestWatch = 24 * time.Hour
)

// findWatch returns the watch for a partner's group, or nil.
func (s *Server) findWatch(p *partner, group string) *watch {
	return find(s.watches, func(w *watch) bool { return w.partner == p && w.group == group })
}

func (s *Server) countWatches(p *partner) (count int) {
	for _, w := range s.watches {
		if w.partner == p {
			count++
		}
	}
	return count
}

// startWatch takes a partner's question, which may renew or change an earlier one, and returns the response.
func (s *Server) startWatch(in *agent.Incoming, from *partner) agent.Reply {
	info := &in.Body.Info
	w := s.findWatch(from, info.RequestURI)
	parsed, refusal := s.parseCriteria(info.Criteria)
	switch {
	case !from.serves(info.RequestURI):
		return agent.NotAllowed(403, "a group that is not in the partner's domain")
	case s.cfg.Calls.MaxParticipants == 0:
		return agent.NoAdhocCalls
	case refusal.Refuses():
		return refusal
	case w == nil && s.countWatches(from) >= maxWatches:
		return agent.Reply{Status: 500}
	case w == nil:
		w = s.newWatch(from, info.RequestURI)
	}
	lasts, given := in.Seconds("Expires")
	if !given || lasts > longestWatch {
		lasts = longestWatch
	}
	w.criteriaText = info.Criteria
	w.criteria = parsed
	w.listDue = true
	w.lapse.Start(lasts)
	w.nextNotice.Start(0)
	return agent.OK
}

func (s *Server) newWatch(p *partner, group string) *watch {
	w := &watch{server: s, partner: p, group: group, reported: map[string]bool{}, doubtful: map[string]bool{}}
	w.lapse = s.host.Clock.NewTimer(w.stop)
	w.nextNotice = s.host.Clock.NewTimer(w.sendNotice)
	s.watches = append(s.watches, w)
	p.beginUse()
	return w
}

func (w *watch) stop() {
	timers.Stop(w.lapse, w.nextNotice)
	w.server.watches = without(w.server.watches, w)
	w.partner.endUse()
}

func (w *watch) isStopped() bool { return !w.lapse.Running() }

// userChanged schedules a notice if a user of ours has come to meet the criteria, or has ceased to.
func (w *watch) userChanged(id string) {
	if w.server.meets(w.criteria, id) != w.reported[id] {
		w.doubtful[id] = true
		w.nextNotice.Start(0)
	}
}

// takeNews returns the next notice, and counts its users as reported. The list is nil if there is nothing to say.
// Removals go before additions, to make room in the call.
func (w *watch) takeNews() (body.Info, []string) {
	const nowMatching, noLongerMatching = true, false
	if w.listDue {
		return body.Info{ServerResponse: body.Userlist}, w.takeWholeList()
	}
	if gone := w.takeChanged(noLongerMatching); gone != nil {
		return body.Info{ServerRequest: body.RemoveUsers}, gone
	}
	return body.Info{ServerRequest: body.AddUsers}, w.takeChanged(nowMatching)
}

// takeWholeList returns all our users who match, up to the limit. The list may be empty, but is not nil.
func (w *watch) takeWholeList() []string {
	s, list := w.server, []string{}
	w.listDue = false
	clear(w.reported)
	clear(w.doubtful)
	for _, b := range s.registry.All() {
		if id := b.User.ID; len(list) < s.cfg.Calls.MaxParticipants && s.meets(w.criteria, id) {
			list = append(list, id)
			w.reported[id] = true
		}
	}
	return list
}

// takeChanged returns the users whose match has changed to the value of matching, up to the limit, and counts them as
// reported.
func (w *watch) takeChanged(matching bool) (list []string) {
	for _, id := range slices.Sorted(maps.Keys(w.doubtful)) {
		if w.server.meets(w.criteria, id) != matching || len(list) >= w.server.cfg.Calls.MaxParticipants {
			continue
		}
		delete(w.doubtful, id)
		if w.reported[id] != matching {
			w.reported[id] = matching
			list = append(list, id)
		}
	}
	return list
}

// sendNotice sends the partner the next notice, if there is news and no notice is under way.
func (w *watch) sendNotice() {
	if w.sending || w.isStopped() {
		return
	}
	info, list := w.takeNews()
	if list == nil {
		return
	}
	info.RequestURI = w.group
	info.Criteria = w.criteriaText
	w.sending = true
	w.server.sendMessage(&party{partner: w.partner}, w.server.notice(info, list), w.noticeAnswered)
}

// noticeAnswered takes the partner's response to a notice. After most failures, the whole list is sent again.
func (w *watch) noticeAnswered(reply agent.Reply) {
	w.sending = false
	switch {
	case w.isStopped():
	case reply.Status/100 == 2:
		w.sendNotice()
	case reply.Status == 403: // the partner no longer has the call
		w.stop()
	default: // what has arrived is not known
		w.listDue = true
		w.nextNotice.Start(agent.Patience)
	}
}
