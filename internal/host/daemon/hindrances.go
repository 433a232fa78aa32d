package daemon

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio"
	"github.com/mcptt-go/mcptt/internal/radio/settings"
)

// This file looks for "hindrances": a firewall or a reverse path filter on this host that keeps packets from a link that is
// up. The kernel gives no notice of either.

const hindranceInterval = 15 * time.Second

// watchForHindrances checks at once, then from time to time and whenever the link changes, until ctx ends.
func (d *daemon) watchForHindrances(ctx context.Context) {
	tick := time.Tick(hindranceInterval)
	for {
		d.checkHindrances(ctx)
		select {
		case <-ctx.Done():
			return
		case <-tick:
		case <-d.linkChanged:
		}
	}
}

// checkHindrances tests this host's firewall and its reverse path filter, and shows what they block in the radio's health.
func (d *daemon) checkHindrances(ctx context.Context) {
	private := []uint16{d.settings.Radio.PrivatePort, d.settings.Radio.PrivatePort + settings.FloorPortOffset}
	closedIn := d.link.Closed(ctx, private...)
	reversePath := d.link.ReversePath()
	closedOut := d.link.Refused()
	if ctx.Err() != nil { // the test was cut short, and proves nothing
		return
	}
	hindersGroups := slices.ContainsFunc(closedIn, func(port uint16) bool { return !slices.Contains(private, port) })
	d.loop.with(func(r *radio.Radio) {
		inward := describeClosedIn(closedIn, r.Ports())
		if hindersGroups {
			r.SetHealth(api.PortsBlocked, inward)
			r.SetHealth(api.PrivateBlocked, "")
		} else {
			r.SetHealth(api.PortsBlocked, describeClosedOut(closedOut))
			r.SetHealth(api.PrivateBlocked, inward)
		}
		r.SetHealth(api.ReversePath, reversePath)
	})
}

// describeClosedOut returns the fault's text for ports that we cannot send from. It is empty if there are none.
func describeClosedOut(ports []uint16) string {
	if len(ports) == 0 {
		return ""
	}
	list := strings.Trim(fmt.Sprint(ports), "[]")
	return "this host's firewall lets nothing out from UDP port " + list + ", so we are not heard; allow that in its output rules"
}

// describeClosedIn returns the fault's text for ports at which nothing can arrive. It is empty if there are none.
// known says what the radio's own ports are for.
func describeClosedIn(closed []uint16, known []api.Port) string {
	const maxNamed = 8
	if len(closed) == 0 {
		return ""
	}
	var names []string
	for _, port := range closed[:min(len(closed), maxNamed)] {
		use := "a call that another radio has described"
		if i := slices.IndexFunc(known, func(p api.Port) bool { return p.Port == port }); i >= 0 {
			use = known[i].Use
		}
		names = append(names, fmt.Sprintf("%d (%s)", port, use))
	}
	if len(closed) > maxNamed {
		names = append(names, fmt.Sprintf("and %d more", len(closed)-maxNamed))
	}
	return "this host's firewall blocks UDP port " + strings.Join(names, ", ") + `; "mcptt ports" prints the rules to add`
}
