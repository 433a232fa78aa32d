package neighbours

import (
	"fmt"
	"net/netip"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/neighbours/discovery"
	"github.com/mcptt-go/mcptt/timers"
)

// Radios that were made from one card image share an ID, and perhaps a fixed address. This file names
// them. One that restarts or takes over another's address is a change; two that take turns are a clash.

const (
	// clashLasts is how long after it was last seen a clash is reported.
	clashLasts = 30 * time.Second
	maxClashes = 8
)

// sender is one run of one radio.
type sender struct {
	user    string
	run     uint32
	address netip.Addr
}

// turns is the last sender heard under some name or address, and the one before it.
type turns struct{ last, before sender }

// take returns the other sender, if this one has come back after it.
func (t *turns) take(s sender) (other sender, clash bool) {
	if s.run == t.last.run && s.user == t.last.user {
		return sender{}, false
	}
	other, clash = t.last, s.run == t.before.run && s.user == t.before.user
	t.last, t.before = s, t.last
	return other, clash
}

type clashes struct {
	byUser    map[string]turns
	byAddress map[netip.Addr]turns
	reported  map[string]*timers.Timer // by the ID or address shared
}

func (d *Directory) watchForClashes(s sender) {
	c := &d.clashes
	if c.byUser == nil || max(len(c.byUser), len(c.byAddress)) > discovery.MaxMemberships {
		c.byUser, c.byAddress = map[string]turns{}, map[netip.Addr]turns{}
	}
	ofUser, atAddress := c.byUser[s.user], c.byAddress[s.address]
	if other, clash := ofUser.take(s); clash {
		d.reportClash(api.DuplicateID, s.user, fmt.Sprintf("the radios at %v and %v both call themselves %s", other.address, s.address, s.user))
	}
	if other, clash := atAddress.take(s); clash && !d.owner.Relays(s.address) {
		d.discovery.Shared = s.address
		d.reportClash(api.SharedAddress, s.address.String(), fmt.Sprintf("two radios, of %s and %s, use %v, so they may not hear each other, and private calls reach only one", other.user, s.user, s.address))
	}
	c.byUser[s.user], c.byAddress[s.address] = ofUser, atAddress
}

// noteShared takes a neighbour's word that two radios use an address.
func (d *Directory) noteShared(address netip.Addr, witness string) {
	if address.IsValid() && address == d.owner.Address(address) {
		d.reportClash(api.SharedAddress, address.String(), fmt.Sprintf("%s hears another radio at our address %v, which we may not hear; give each its own", witness, address))
	}
}

// NoteTwin reports another radio that uses our ID.
func (d *Directory) NoteTwin(address netip.Addr) {
	d.reportClash(api.DuplicateID, d.cfg.User, fmt.Sprintf("the radio at %v also calls itself %s", address, d.cfg.User))
}

func (d *Directory) reportClash(code api.Fault, shared, text string) {
	c := &d.clashes
	if c.reported[shared] == nil && (len(c.reported) < maxClashes || shared == d.cfg.User) {
		if c.reported == nil {
			c.reported = map[string]*timers.Timer{}
		}
		c.reported[shared] = d.loop.NewTimer(func() {
			if delete(c.reported, shared); d.Discovers() && shared == d.discovery.Shared.String() {
				d.discovery.Shared = netip.Addr{}
			}
			d.loop.ClearFault(code, shared)
		})
		d.loop.SetFault(code, shared, text)
	}
	if t := c.reported[shared]; t != nil {
		t.Start(clashLasts)
	}
}
