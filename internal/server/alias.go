package server

import (
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/internal/base/recent"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/body"
)

// This file turns a functional alias into the users who hold it.

// holders lists the users who have an alias active, those with the fewest calls first. The caller is left out.
func (s *Server) holders(alias, caller string) (ids []string) {
	for _, b := range s.registry.Holders(alias) {
		if b.User.ID != caller {
			ids = append(ids, b.User.ID)
		}
	}
	slices.SortStableFunc(ids, func(a, b string) int { return len(s.legs[a]) - len(s.legs[b]) })
	return ids
}

// resolveTarget returns the user who is meant by an ID, which may be an alias of ours. For an alias that is the holder with
// the fewest calls, or "" if nobody but the caller holds the alias.
func (s *Server) resolveTarget(target, caller string) string {
	if user := s.cfg.User(target); user != nil {
		return user.ID
	}
	if s.cfg.Alias(target) == "" {
		return target
	}
	if holders := s.holders(target, caller); holders != nil {
		return holders[0]
	}
	return ""
}

// redirection is our memory that a call for help has been sent to one holder of an alias.
type redirection struct {
	caller, holder string
	at             time.Duration
}

const (
	redirectionLasts = 2 * time.Minute
	maxRedirections  = 256
)

// redirectToHolder answers a private call to an alias by naming one holder, whom the radio then calls.
// A caller in danger who asks again has not reached the last holder, and so is given the holders in turn.
func (s *Server) redirectToHolder(alias, caller string, emergency bool) agent.Reply {
	holders := s.holders(alias, caller)
	if holders == nil {
		return agent.NoCalledParty
	}
	if emergency {
		slices.SortStableFunc(holders, func(a, b string) int {
			return s.lastRedirection(caller, a) - s.lastRedirection(caller, b)
		})
		latest := redirection{caller: caller, holder: holders[0], at: s.host.Clock.Now()}
		s.redirections = recent.Append(s.redirections, latest, maxRedirections)
	}
	return callInstead(holders[0])
}

// lastRedirection returns the index of the latest redirection of a caller to a holder, or -1 if there has been none of late.
func (s *Server) lastRedirection(caller, holder string) int {
	for i, r := range slices.Backward(s.redirections) {
		if r.caller == caller && r.holder == holder && s.host.Clock.Now()-r.at < redirectionLasts {
			return i
		}
	}
	return -1
}

// callInstead returns the 300 that has a radio call the given user.
func callInstead(id string) agent.Reply {
	return agent.Reply{Status: 300, Content: agent.Content{Body: body.Parts{Info: body.Info{RequestURI: id}}}}
}
