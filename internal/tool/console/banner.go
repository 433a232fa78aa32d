package console

import (
	"fmt"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/host/render"
)

// This file draws the flashing banners at the top of the screen, for alerts and urgent calls.

const (
	maxBanners = 3
	// pageLasts is how long each set of banners shows, when there are too many to show at once.
	pageLasts = 3 * time.Second
)

// banners returns the lines for the alerts and urgent calls. Their marks flash by changing shape, which
// needs neither colour nor the terminal's blink.
func (m *model) banners() (lines []string) {
	all := m.alarms()
	now := m.now()
	mark := [...]string{" !!! ", " >>> "}[now.Unix()%2]
	pages := (len(all) + maxBanners - 1) / maxBanners
	page := int(now.UnixMilli() / pageLasts.Milliseconds() % int64(max(pages, 1)))
	for i := range min(len(all), maxBanners) {
		n := (page*maxBanners + i) % len(all)
		counter := when(pages > 1, fmt.Sprintf(" %d/%d", n+1, len(all)))
		lines = append(lines, dangerBar.paint(spread(mark+all[n], counter+mark, m.width)))
	}
	return lines
}

// alarms returns the words of every banner.
func (m *model) alarms() (all []string) {
	who := func(a api.AlertStatus) string { return m.name(a.User) + " in " + m.name(a.Group) }
	for _, a := range m.status.Alerts {
		if m.status.Ours(a) {
			all = append(all, "YOUR ALERT is up in "+m.name(a.Group)+" (k cancels)")
			continue
		}
		all = append(all, join(", ",
			"ALERT from "+who(a),
			when(a.Unverified, "UNVERIFIED"),
			when(a.VerifiedUser != "", "verified"),
			render.Location(a.Location),
			render.RelayedBy(a.RelayedBy),
			a.Organization,
		))
	}
	for _, a := range m.lostAlerts {
		all = append(all, join(", ", "ALERT LOST (z dismisses): "+who(a), render.Location(a.Location)))
	}
	for _, c := range m.calls(func(c call) bool { return isUrgent(c.Type) && !c.Left() }) {
		all = append(all, render.TypeName(c.Type)+": "+m.title(c))
	}
	return all
}
