package daemon

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio"
	"github.com/mcptt-go/mcptt/internal/radio/settings"
)

// This file looks for what keeps packets from a link that is up, of which the kernel gives no notice.

const hindranceInterval = 15 * time.Second

func (d *daemon) watchForHindrances(ctx context.Context) {
	for tick := time.Tick(hindranceInterval); ; {
		d.checkHindrances(ctx)
		select {
		case <-ctx.Done():
			return
		case <-tick:
		case <-d.linkChanged:
		}
	}
}

func (d *daemon) checkHindrances(ctx context.Context) {
	private := []uint16{d.settings.Radio.PrivatePort, d.settings.Radio.PrivatePort + settings.FloorPortOffset}
	closed, reversePath := d.link.Closed(ctx, private...), d.link.ReversePath()
	ofGroups := slices.ContainsFunc(closed, func(port uint16) bool { return !slices.Contains(private, port) })
	refused := d.link.Refused()
	if ctx.Err() != nil {
		return
	}
	d.loop.with(func(r *radio.Radio) {
		ports, privatePorts := describeClosed(closed, r.Ports()), ""
		if !ofGroups {
			ports, privatePorts = describeRefused(refused), ports
		}
		r.SetHealth(api.PortsBlocked, ports)
		r.SetHealth(api.PrivateBlocked, privatePorts)
		r.SetHealth(api.ReversePath, reversePath)
	})
}

func describeRefused(ports []uint16) string {
	if len(ports) == 0 {
		return ""
	}
	return fmt.Sprintf("this host's firewall lets nothing out from UDP port %s, so we are not heard; allow that in its output rules", strings.Trim(fmt.Sprint(ports), "[]"))
}

func describeClosed(closed []uint16, known []api.Port) string {
	const most = 8
	if len(closed) == 0 {
		return ""
	}
	var names []string
	for _, port := range closed[:min(len(closed), most)] {
		use := "a call that another radio has described"
		if i := slices.IndexFunc(known, func(p api.Port) bool { return p.Port == port }); i >= 0 {
			use = known[i].Use
		}
		names = append(names, fmt.Sprintf("%d (%s)", port, use))
	}
	if len(closed) > most {
		names = append(names, fmt.Sprintf("and %d more", len(closed)-most))
	}
	return "this host's firewall blocks UDP port " + strings.Join(names, ", ") + `; "mcptt ports" prints the rules to add`
}

func (d *daemon) portsQuery(context.Context, json.RawMessage) (any, error) {
	ports := api.Ports{Interface: d.settings.File.Interface}
	d.loop.with(func(r *radio.Radio) { ports.UDP = r.Ports() })
	return ports, nil
}
