package cli

import (
	"context"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/tool/command"
)

// This file completes a command's arguments in the shell.

// addCompletions lets the shell complete targets from the running radio.
func (a *app) addCompletions(c *cobra.Command) {
	for _, sub := range c.Commands() {
		a.addCompletions(sub)
	}
	kinds, forRadio := c.Annotations[command.Annotation]
	if !forRadio {
		return
	}
	c.ValidArgsFunction = func(c *cobra.Command, args []string, _ string) ([]string, cobra.ShellCompDirective) {
		words := strings.Fields(c.Use)[1:] // the names of the arguments
		switch {
		case len(args) >= len(words):
			return nil, cobra.ShellCompDirectiveNoFileComp
		case strings.HasPrefix(words[len(args)], "FILE"):
			return []string{"wav", "WAV"}, cobra.ShellCompDirectiveFilterFileExt
		case strings.Contains(words[len(args)], "|"):
			return strings.Split(words[len(args)], "|"), cobra.ShellCompDirectiveNoFileComp
		}
		return a.targets(c.Context(), kinds), cobra.ShellCompDirectiveNoFileComp
	}
}

// targets returns the names of the radio's groups, of its peers, or of both.
// It gives what it can, since a completion has nowhere to put an error.
func (a *app) targets(ctx context.Context, kinds string) (names []string) {
	client, err := a.dial()
	if err != nil {
		return nil
	}
	defer client.Close()
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	if status, err := client.Status(ctx); err == nil && strings.Contains(kinds, command.Groups) {
		for _, g := range status.Groups {
			names = append(names, g.Name)
		}
	}
	if peers, err := client.Peers(ctx); err == nil && strings.Contains(kinds, command.Users) {
		for _, p := range peers {
			// A peer chooses its own ID, and shells expand what completions give them.
			name := strings.ReplaceAll(ident.UserPart(p.ID), " ", "%20")
			if !strings.ContainsAny(name, "$`\\\"'();&|<>*?!{}[] ") {
				names = append(names, name)
			}
		}
	}
	return names
}
