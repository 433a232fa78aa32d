package service

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/mcptt-go/mcptt/internal/host/render"
	"github.com/mcptt-go/mcptt/internal/server"
)

func statusCommand(path *string) *cobra.Command {
	var asJSON bool
	c := &cobra.Command{
		Use: "status", Short: "Show the users, calls and partners of a running server", Args: cobra.NoArgs,
		Example: "  mcptt-server status --config server.toml\n  sudo mcptt-server status --json | jq .calls",
		RunE: func(*cobra.Command, []string) error {
			status, err := ask(*path, question{})
			if err != nil {
				return err
			} else if asJSON {
				return json.NewEncoder(os.Stdout).Encode(status)
			}
			_, err = fmt.Print(describe(status))
			return err
		},
	}
	c.Flags().BoolVar(&asJSON, "json", false, "print it as one JSON object")
	return c
}

func describe(s *server.Status) string {
	words, when := render.Words, render.When
	var page render.Sections
	var users, calls, partners, dropped []string
	for _, u := range s.Users {
		users = append(users, words(", ", u.ID, words(" by ", u.Address, string(u.Transport)), when(u.Transport == "", "not connected"),
			when(!u.Authorised, "not authorised"), when(len(u.Aliases) > 0, "as "+strings.Join(u.Aliases, " and ")), render.Location(u.Location)))
	}
	for _, c := range s.Calls {
		calls = append(calls, words("; ",
			words(" ", when(c.Keyed, "keyed"), when(c.RaisedBy != nil, "EMERGENCY"), c.Kind, when(c.Duplex, "duplex"))+": "+strings.Join(c.Users, ", "),
			when(c.Criteria != "", "chosen by "+c.Criteria), when(c.Ringing != nil, "calling "+strings.Join(c.Ringing, ", ")), when(c.Talker != "", c.Talker+" is talking"),
			when(c.RaisedBy != nil, "raised by "+strings.Join(c.RaisedBy, " and ")), when(c.ControlledBy != "", "controlled by "+c.ControlledBy)))
	}
	for _, p := range s.Partners {
		partners = append(partners, words(", ", p.Domain, p.Address, cmp.Or(p.Trouble, when(p.Connected, "connected"), "not needed yet")))
	}
	for _, reason := range slices.Sorted(maps.Keys(s.Dropped)) {
		dropped = append(dropped, fmt.Sprint(reason, " ", s.Dropped[reason]))
	}
	page.Add("Server", fmt.Sprintf("%s at %s; %d of %d users are registered", s.Domain, strings.Join(s.Listen, " "), len(s.Users), s.Accounts), nil)
	page.Add("Users", "none", users)
	page.Add("Calls", "none", calls)
	page.Add("Partners", "", partners)
	page.Add("Dropped", strings.Join(dropped, ", "), nil)
	return render.Table(page)
}
