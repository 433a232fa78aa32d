package speech

import (
	"net/netip"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/internal/radio/speech/repair"
	"github.com/mcptt-go/mcptt/media"
)

const (
	maxLinks = 32
	// linkForgotten is how long a link is remembered after a transmission began on it.
	linkForgotten = 2 * time.Minute
)

// links remembers the talkers last heard, least recent first. Multicast and
// unicast count apart, since an access point holds back only the one.
type links []*link

type link struct {
	media.Link
	repairs repair.History
	address netip.Addr
	unicast bool
	usedAt  time.Duration
}

func (l *links) from(address netip.Addr, unicast bool, now time.Duration) *link {
	found := &link{address: address, unicast: unicast}
	*l = slices.DeleteFunc(*l, func(k *link) bool {
		fresh, same := now-k.usedAt < linkForgotten, k.address == address && k.unicast == unicast
		if fresh && same {
			found = k
		}
		return same || !fresh
	})
	if len(*l) == maxLinks {
		*l = slices.Delete(*l, 0, 1)
	}
	found.usedAt, *l = now, append(*l, found)
	return found
}
