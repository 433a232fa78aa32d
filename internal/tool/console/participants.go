package console

import (
	"fmt"
	"slices"
	"time"

	tea "charm.land/bubbletea/v2"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/ident"
)

// This file shows who is in the ad hoc call in front. Only the server knows that, so it is asked.

const rosterEvery = 2 * time.Second

// roster is its answer, which is nil after a failure.
type roster struct{ *api.Result }

func (m *model) askForRoster() tea.Cmd {
	c := m.front()
	if c.Kind != api.Adhoc || c.States.Call != api.StateEstablished || m.begin == nil || m.now().Sub(m.rosterAsked) < rosterEvery {
		return nil
	}
	m.rosterAsked = m.now().Add(time.Minute) // until it has answered
	wait := m.begin(&api.Command{Method: api.DoParticipants, Target: c.Target})
	return func() tea.Msg {
		result, _ := wait() // a list that cannot be had is not shown
		return roster{result}
	}
}

func (m *model) takeRoster(r roster) { m.roster, m.rosterAsked = r.Result, m.now() }

func (m *model) participants() []api.Participant {
	if c := m.front(); m.roster != nil && c.Kind == api.Adhoc && c.Target == m.roster.Target {
		return m.roster.Participants
	}
	return nil
}

func tally(all []api.Participant) string {
	count := func(state api.Presence) int {
		return len(slices.DeleteFunc(slices.Clone(all), func(p api.Participant) bool { return p.State != state }))
	}
	return fmt.Sprintf("%d in, %d ringing, %d gone", count(api.In), count(api.Invited), count(api.Gone))
}

func (m *model) participantRow(i, width int) string {
	p, name := m.participants()[i], width/3
	look := map[api.Presence]style{api.In: good, api.Invited: warning, api.Gone: faint}[p.State]
	return fit(clip(ident.UserPart(p.ID), name-1), name) + look.paint(fit(join(": ", string(p.State), p.Reason), width-name))
}
