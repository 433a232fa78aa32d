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

// This file tells our user of strangers: radios that use a group's address, but do not have the same key for the group.

const (
	// maxStrangers is how many strangers are reported at a time.
	maxStrangers = 8
	// reportLasts is how long a stranger, or a bad signature, stays among the radio's faults.
	reportLasts = 30 * time.Second
)

// noteStranger reports the sender of a datagram that was refused with err, if err shows a stranger.
// Anyone can cause the report, so nothing is decided by it.
func (g *Group) noteStranger(from netip.Addr, err error) {
	k := g.keys
	var problem string
	switch {
	case !g.keyed():
		problem = "has a key, and we have none, for"
	case errors.Is(err, secure.ErrUnprotected):
		problem = "has no key for"
	case errors.Is(err, secure.ErrUnknownKey):
		problem = "has another key for"
	default:
		return
	}
	// Each stranger that is reported has a timer, which clears its fault once its datagrams have stopped.
	if k.strangers[from] == nil && len(k.strangers) < maxStrangers {
		k.strangers[from] = k.loop.NewTimer(func() {
			delete(k.strangers, from)
			k.loop.ClearFault(api.WrongKey, from.String())
		})
		description := fmt.Sprintf("the radio at %v %s %s, so we do not hear each other", from, problem, g.cfg.Name)
		k.loop.SetFault(api.WrongKey, from.String(), description)
	}
	if t := k.strangers[from]; t != nil {
		t.Start(reportLasts)
	}
}

// isClearDiscovery reports whether a datagram is discovery from a radio without a key, and not just junk.
func isClearDiscovery(datagram []byte) bool {
	_, err := discovery.Parse(datagram)
	return err == nil
}
