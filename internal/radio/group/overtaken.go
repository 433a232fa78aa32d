package group

import (
	"net/netip"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/internal/base/recent"
	"github.com/mcptt-go/mcptt/internal/radio/keys/secure"
	"github.com/mcptt-go/mcptt/monp"
)

// A remote user's alert may come by several ways, such as two gateways whose uplinks differ in delay. An ALERT by the slow way
// would then undo the CANCEL that has overtaken it, and sound a false alarm. This file ignores such a message.

const (
	// overtakenFor is shorter than the repeats of an ALERT or a CANCEL, so that one of a true change always gets through.
	overtakenFor = 500 * time.Millisecond
	maxChanges   = 256
)

// alertChange is the arrival of a message that has raised or cancelled a user's alert, or would.
type alertChange struct {
	user  string
	from  netip.Addr
	place secure.Place // zero without a key
	at    time.Duration
}

// overtakes reports whether a later arrival is probably the older message. Under a key, the places tell. Without one,
// each way is taken to keep the order.
func (c alertChange) overtakes(later alertChange) bool {
	switch {
	case c.user != later.user || later.at-c.at >= overtakenFor:
		return false
	case later.place != (secure.Place{}):
		return later.place.Before(c.place)
	}
	return c.from != later.from
}

// isOvertaken reports whether a relayed or keyed message would undo what a newer one has only just brought.
func (g *Group) isOvertaken(m *monp.Message, arrival alertChange) bool {
	stands := g.alert.Lists(arrival.user)
	undoes := m.Type == monp.GroupEmergencyAlert && !stands || m.Type == monp.GroupEmergencyAlertCancel && stands
	return undoes && slices.ContainsFunc(g.alertChanges, func(c alertChange) bool { return c.overtakes(arrival) })
}

func (g *Group) noteAlertChange(change alertChange) {
	g.alertChanges = slices.DeleteFunc(g.alertChanges, func(c alertChange) bool { return c.user == change.user })
	g.alertChanges = recent.Append(g.alertChanges, change, maxChanges)
}
