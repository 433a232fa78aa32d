package gateway

import (
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/floor"
	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/base/recent"
	"github.com/mcptt-go/mcptt/internal/radio/loop"
	"github.com/mcptt-go/mcptt/internal/radio/neighbours/discovery"
)

// This file remembers who is behind each SSRC in a group, and which gateway's word each name is. The source address of
// relayed speech is the gateway's, and so says nothing of its talker.

const (
	maxTalkers = 64
	maxRelayed = 256
	// stillTalking is for how long after its last packet a talker counts as talking.
	stillTalking = 500 * time.Millisecond
)

// talker is what has come under one SSRC.
type talker struct {
	ssrc uint32
	user string // "" while it is not known
	// isRelayed says that some of its datagrams have not come from its own radio, so that no address names it.
	isRelayed bool
	// remoteAt is when its speech last came by our own uplink, or loop.Never.
	remoteAt time.Duration
	// packets counts its speech since it last began to talk, and loss is taken of what has come by the uplink.
	packets int
	loss    discovery.LossMeter
}

// relayedName is a user whose latest datagram has come on a gateway's word.
type relayedName struct{ user, gateway string }

type talkers struct {
	all     []*talker
	relayed []relayedName
}

func (ts *talkers) find(ssrc uint32) *talker {
	for _, t := range slices.Backward(ts.all) {
		if t.ssrc == ssrc {
			return t
		}
	}
	return nil
}

// of returns the record of an SSRC, which it makes if need be.
func (ts *talkers) of(ssrc uint32) *talker {
	t := ts.find(ssrc)
	if t == nil {
		t = &talker{ssrc: ssrc, remoteAt: loop.Never}
		ts.all = recent.Append(ts.all, t, maxTalkers)
	}
	return t
}

func (ts *talkers) name(ssrc uint32, user string) { ts.of(ssrc).user = ident.Canonical(user) }

// learnNames takes the names in some floor messages.
func (ts *talkers) learnNames(messages []floor.Message) {
	for i := range messages {
		switch m := &messages[i]; {
		case m.UserID == "":
		case m.Type == floor.Granted && m.Fields.Has(floor.FieldSSRC):
			ts.name(m.SSRC, m.UserID)
		case m.Type == floor.Request || m.Type == floor.Taken || m.Type == floor.Release:
			ts.name(m.Sender, m.UserID)
		}
	}
}

// remoteTalker returns the talker whose speech comes by our uplink now, or zeros.
func (ts *talkers) remoteTalker(now time.Duration) (ssrc uint32, user string) {
	for _, t := range slices.Backward(ts.all) {
		if now-t.remoteAt < stillTalking {
			return t.ssrc, t.user
		}
	}
	return 0, ""
}

// noteRelay records on whose word a user's latest datagram has come. gateway is "" for the user's own radio or login.
func (ts *talkers) noteRelay(user, gateway string) {
	if user == "" || ts.relayedBy(user) == gateway {
		return
	}
	ts.relayed = slices.DeleteFunc(ts.relayed, func(r relayedName) bool { return r.user == user })
	if gateway != "" {
		ts.relayed = recent.Append(ts.relayed, relayedName{user, gateway}, maxRelayed)
	}
}

func (ts *talkers) relayedBy(user string) string {
	if i := slices.IndexFunc(ts.relayed, func(r relayedName) bool { return r.user == user }); i >= 0 {
		return ts.relayed[i].gateway
	}
	return ""
}

// Talker reports whether an SSRC's speech is relayed, and if so its user or "".
func (b *bridge) Talker(ssrc uint32) (user string, isRelayed bool) {
	if t := b.talkers.find(ssrc); t != nil && t.isRelayed {
		return t.user, true
	}
	return "", false
}

// RelayedBy returns the gateway on whose word a user's latest datagram has come, or "".
func (b *bridge) RelayedBy(user string) string { return b.talkers.relayedBy(user) }
