package speech

// This file remembers the jitter and the fades on the link from each recent talker.

import (
	"net/netip"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/internal/base/recent"
	"github.com/mcptt-go/mcptt/internal/radio/speech/repair"
	"github.com/mcptt-go/mcptt/media"
)

const (
	maxLinks = 32
	// linkLifetime is for how long a link is remembered after it was last looked up.
	linkLifetime = 2 * time.Minute
)

// link is what has been learnt of the network from one talker to us. It gives the talker's next transmission the right delay.
// Multicast and unicast count apart, since an access point holds back only multicast.
type link struct {
	address netip.Addr
	unicast bool
	usedAt  time.Duration

	jitter  media.Link
	repairs repair.History
}

// links remembers the links from the talkers last heard, least recent first.
type links []*link

// from returns the link from an address, which is new if none is remembered, and marks it as used.
func (l *links) from(address netip.Addr, unicast bool, now time.Duration) *link {
	*l = slices.DeleteFunc(*l, func(k *link) bool { return now-k.usedAt >= linkLifetime })
	found := &link{address: address, unicast: unicast}
	if i := slices.IndexFunc(*l, func(k *link) bool { return k.address == address && k.unicast == unicast }); i >= 0 {
		found = (*l)[i]
		*l = slices.Delete(*l, i, i+1)
	}
	found.usedAt = now
	*l = recent.Append(*l, found, maxLinks)
	return found
}
