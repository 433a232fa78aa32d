package service

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/mcptt-go/mcptt/internal/host/render"
	"github.com/mcptt-go/mcptt/internal/server"
)

// This file is "mcptt-server status", which prints a running server's users, calls and partners.

func statusCommand(path *string) *cobra.Command {
	var asJSON bool
	c := &cobra.Command{
		Use: "status", Short: "Show the users, calls and partners of a running server", Args: cobra.NoArgs,
		Example: "  mcptt-server status --config server.toml\n  sudo mcptt-server status --json | jq .calls",
		RunE: func(c *cobra.Command, _ []string) error {
			x, err := ask(*path, question{})
			if err != nil {
				return err
			}
			defer x.Close()
			if asJSON {
				return json.NewEncoder(c.OutOrStdout()).Encode(x.status)
			}
			_, err = fmt.Fprint(c.OutOrStdout(), describeStatus(x.status))
			return err
		},
	}
	c.Flags().BoolVar(&asJSON, "json", false, "print it as one JSON object")
	return c
}

// describeStatus returns the page that "mcptt-server status" prints.
func describeStatus(s *server.Status) string {
	var users, calls, groups, partners, dropped []string
	for _, u := range s.Users {
		users = append(users, describeUser(u))
	}
	for _, c := range s.Calls {
		calls = append(calls, describeCall(c))
	}
	for _, g := range s.Groups {
		groups = append(groups, describeGroup(g)...)
	}
	for _, p := range s.Partners {
		state := cmp.Or(p.Trouble, render.When(p.Connected, "connected"), "not needed yet")
		partners = append(partners, render.Words(", ", p.Domain, p.Address, state))
	}
	for _, reason := range slices.Sorted(maps.Keys(s.Dropped)) {
		dropped = append(dropped, fmt.Sprint(reason, " ", s.Dropped[reason]))
	}
	summary := fmt.Sprintf("%s at %s; %d of %d users are registered",
		s.Domain, strings.Join(s.Listen, " "), len(s.Users), s.Accounts)
	var page render.Sections
	page.Add("Server", summary, nil)
	page.Add("Users", "none", users)
	page.Add("Calls", "none", calls)
	page.Add("Groups", "", groups)
	page.Add("Partners", "", partners)
	page.Add("Dropped", strings.Join(dropped, ", "), nil)
	return render.Table(page)
}

func describeUser(u server.UserStatus) string {
	return render.Words(", ",
		u.ID,
		render.Words(" by ", u.Address, string(u.Transport)),
		render.When(u.Transport == "", "not connected"),
		render.When(!u.Authorised, "not authorised"),
		render.When(len(u.Aliases) > 0, "as "+strings.Join(u.Aliases, " and ")),
		render.Location(u.Location))
}

// describeGroup returns a line for a group, and one for each of its alerts.
func describeGroup(g server.GroupStatus) []string {
	lines := []string{render.Words("; ",
		fmt.Sprintf("%s: %s, %d affiliated", g.ID, g.Kind, len(g.Affiliated)),
		render.When(g.Uplinks != nil, "carried by "+strings.Join(g.Uplinks, ", ")),
		render.When(g.Partners != nil, "shared with "+strings.Join(g.Partners, ", ")),
		render.When(g.Talker != "", g.Talker+" is talking"),
		render.When(g.RaisedBy != nil, "EMERGENCY raised by "+strings.Join(g.RaisedBy, " and ")))}
	for _, a := range g.Alerts {
		relayed := render.When(a.RelayedBy != "", "relayed by "+a.RelayedBy)
		lines = append(lines, render.Words(", ", "  ALERT from "+a.User, render.Location(a.Location), relayed))
	}
	return lines
}

func describeCall(c server.CallStatus) string {
	kind := render.Words(" ",
		render.When(c.Keyed, "keyed"), render.When(c.RaisedBy != nil, "EMERGENCY"), c.Kind, render.When(c.Duplex, "duplex"))
	return render.Words("; ",
		kind+": "+strings.Join(c.Users, ", "),
		render.When(c.Criteria != "", "chosen by "+c.Criteria),
		render.When(c.Ringing != nil, "calling "+strings.Join(c.Ringing, ", ")),
		render.When(c.Talker != "", c.Talker+" is talking"),
		render.When(c.RaisedBy != nil, "raised by "+strings.Join(c.RaisedBy, " and ")),
		render.When(c.AbandonedBy != nil, strings.Join(c.AbandonedBy, " and ")+" hung up"),
		render.When(c.ControlledBy != "", "controlled by "+c.ControlledBy))
}
