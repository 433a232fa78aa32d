package neighbours

import (
	"fmt"
	"net/netip"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/neighbours/discovery"
	"github.com/mcptt-go/mcptt/timers"
)

// Radios that were made from one card image share an ID, and perhaps a fixed address. This file finds them and tells
// the user. A radio that restarts, or takes over another's address, is only a change; two that take turns are a clash.

const (
	// clashLasts is how long a clash is still reported after it was last seen.
	clashLasts = 30 * time.Second
	// maxClashes bounds the clashes reported at a time. A clash over our own ID is reported regardless.
	maxClashes = 8
)

// sender is a radio between one start and the next.
type sender struct {
	user    string
	run     uint32 // the SSRC of its hellos, which is new at each start
	address netip.Addr
}

func (s sender) is(other sender) bool { return s.run == other.run && s.user == other.user }

// turns is the last sender heard under one ID or address, and the sender before that.
type turns struct{ last, before sender }

// take notes a sender. If s has come back after another sender, that is a clash, and take returns the other sender.
func (t *turns) take(s sender) (other sender, clash bool) {
	if s.is(t.last) {
		return sender{}, false
	}
	other = t.last
	clash = s.is(t.before)
	*t = turns{last: s, before: other}
	return other, clash
}

// clashes is who has been heard under each ID and address, and which clashes the user has been told of.
type clashes struct {
	byUser    map[string]turns
	byAddress map[netip.Addr]turns
	reported  map[string]*timers.Timer // by the ID or address that is shared; each timer clears a fault
}

func newClashes() clashes {
	return clashes{byUser: map[string]turns{}, byAddress: map[netip.Addr]turns{}, reported: map[string]*timers.Timer{}}
}

// watchForClashes notes the sender of a hello, and reports a clash if it takes turns with another under one ID or address.
func (d *Directory) watchForClashes(s sender) {
	c := &d.clashes
	if max(len(c.byUser), len(c.byAddress)) > discovery.MaxMemberships {
		clear(c.byUser)
		clear(c.byAddress)
	}

	ofUser := c.byUser[s.user]
	other, clash := ofUser.take(s)
	c.byUser[s.user] = ofUser
	if clash {
		text := fmt.Sprintf("the radios at %v and %v both call themselves %s", other.address, s.address, s.user)
		d.reportClash(api.DuplicateID, s.user, text)
	}

	atAddress := c.byAddress[s.address]
	other, clash = atAddress.take(s)
	c.byAddress[s.address] = atAddress
	if clash && !d.hooks.Relays(s.address) {
		d.discovery.Shared = s.address
		text := fmt.Sprintf("two radios, of %s and %s, use %v, so they may not hear each other, and private calls reach only one",
			other.user, s.user, s.address)
		d.reportClash(api.SharedAddress, s.address.String(), text)
	}
}

// noteShared takes a neighbour's word that two radios use an address, and reports that if the address is ours.
func (d *Directory) noteShared(address netip.Addr, witness string) {
	if address.IsValid() && address == d.hooks.Address(address) {
		text := fmt.Sprintf("%s hears another radio at our address %v, which we may not hear; give each its own",
			witness, address)
		d.reportClash(api.SharedAddress, address.String(), text)
	}
}

// NoteTwin reports another radio that uses our ID.
func (d *Directory) NoteTwin(address netip.Addr) {
	d.reportClash(api.DuplicateID, d.cfg.User, fmt.Sprintf("the radio at %v also calls itself %s", address, d.cfg.User))
}

// reportClash sets a fault about a shared ID or address, or prolongs the fault that is set.
func (d *Directory) reportClash(code api.Fault, shared, text string) {
	reported := d.clashes.reported
	if reported[shared] == nil {
		if len(reported) >= maxClashes && shared != d.cfg.User {
			return
		}
		reported[shared] = d.loop.NewTimer(func() { d.clearClash(code, shared) })
		d.loop.SetFault(code, shared, text)
	}
	reported[shared].Start(clashLasts)
}

// clearClash ends the fault about a shared ID or address, and stops our hellos from telling of that address.
func (d *Directory) clearClash(code api.Fault, shared string) {
	delete(d.clashes.reported, shared)
	if d.Discovers() && shared == d.discovery.Shared.String() {
		d.discovery.Shared = netip.Addr{}
	}
	d.loop.ClearFault(code, shared)
}
