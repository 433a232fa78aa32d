package agent

import "slices"

// This file keeps track of what depends on each flow, and takes what comes on a flow besides SIP.

// flowUser is whatever ends with its flow: a transaction, a dialog or an uplink.
type flowUser interface {
	flowClosed()
	flowMoved(to Flow)
}

func (a *Agent) addFlowUser(f Flow, user flowUser) { a.flowUsers[f] = append(a.flowUsers[f], user) }

func (a *Agent) removeFlowUser(f Flow, user flowUser) {
	a.flowUsers[f] = slices.DeleteFunc(a.flowUsers[f], func(other flowUser) bool { return other == user })
	if len(a.flowUsers[f]) == 0 {
		delete(a.flowUsers, f)
	}
}

// Closed ends all that depends on a flow, which has gone.
func (a *Agent) Closed(f Flow) {
	users := a.flowUsers[f]
	delete(a.flowUsers, f)
	for _, user := range users {
		user.flowClosed()
	}
}

// Move has all that depends on one flow go on by another, which leads to the same peer.
func (a *Agent) Move(from, to Flow) {
	users := a.flowUsers[from]
	delete(a.flowUsers, from)
	a.flowUsers[to] = append(a.flowUsers[to], users...)
	if a.flowUsers[to] == nil {
		delete(a.flowUsers, to)
	}
	for _, user := range users {
		user.flowMoved(to)
	}
	for _, in := range a.admitted {
		if in.Flow == from {
			in.Flow = to
			in.replyTo = to
		}
	}
}

// ReceiveBeat takes a Beat or its answer.
func (a *Agent) ReceiveBeat(f Flow, isAnswer bool) {
	switch {
	case isAnswer:
		for _, user := range a.flowUsers[f] {
			if u, isUplink := user.(*Uplink); isUplink {
				u.heardOnFlow()
				return
			}
		}
	case a.cfg.Beat == nil && f.Reliable(), a.cfg.Beat != nil && a.cfg.Beat(f):
		a.cfg.Transport.Send(f, []byte(BeatAnswer))
	}
}

// ReceiveFrame takes a frame of media that has come between the messages of a connection.
func (a *Agent) ReceiveFrame(f Flow, frame []byte) {
	if a.cfg.Carried == nil {
		a.cfg.Drop("no_such_call")
		return
	}
	a.cfg.Carried(f, frame)
}
