package keys

import (
	"errors"
	"fmt"
	"net/netip"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/keys/secure"
	"github.com/mcptt-go/mcptt/internal/radio/neighbours/discovery"
)

const (
	maxStrangers = 8
	// strangerLasts is how long after its last packet a radio with another key is reported.
	strangerLasts = 30 * time.Second
)

// noteStranger names a radio whose key is not the group's. Anyone can cause this,
// so it only ever informs, and of a few addresses at a time.
func (g *Group) noteStranger(from netip.Addr, err error) {
	k, problem := g.keys, "has another key for"
	switch {
	case !g.keyed():
		problem = "has a key, and we have none, for"
	case errors.Is(err, secure.ErrUnprotected):
		problem = "has no key for"
	case !errors.Is(err, secure.ErrUnknownKey):
		return
	}
	if k.strangers[from] == nil && len(k.strangers) < maxStrangers {
		k.strangers[from] = k.loop.NewTimer(func() {
			delete(k.strangers, from)
			k.loop.ClearFault(api.WrongKey, from.String())
		})
		k.loop.SetFault(api.WrongKey, from.String(), fmt.Sprintf("the radio at %v %s %s, so we do not hear each other", from, problem, g.cfg.Name))
	}
	if t := k.strangers[from]; t != nil {
		t.Start(strangerLasts)
	}
}

// isClearDiscovery tells a radio without a key from junk. What it reads is never acted on.
func isClearDiscovery(datagram []byte) bool {
	_, err := discovery.Parse(datagram)
	return err == nil
}
