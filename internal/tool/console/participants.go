package console

import (
	"fmt"
	"time"

	tea "charm.land/bubbletea/v2"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/ident"
)

// This file shows who is in the ad hoc call in front. Only the server knows that, so it is asked.

const rosterEvery = 2 * time.Second

// roster is the server's list of participants. Its result is nil after a failure.
type roster struct{ *api.Result }

// askForRoster asks who is in the ad hoc call in front, at most once in rosterEvery. The answer comes as a roster message.
func (m *model) askForRoster() tea.Cmd {
	c := m.front()
	inAdhocCall := c.Kind == api.Adhoc && c.States.Call == api.StateEstablished
	if !inAdhocCall || !m.isConnected() || m.now().Sub(m.rosterAsked) < rosterEvery {
		return nil
	}
	m.rosterAsked = m.now().Add(time.Minute) // so that we do not ask again before the answer
	wait := m.begin(&api.Command{Method: api.DoParticipants, Target: c.Target})
	return func() tea.Msg {
		result, _ := wait() // a list that cannot be had is not shown
		return roster{result}
	}
}

func (m *model) takeRoster(r roster) {
	m.roster = r.Result
	m.rosterAsked = m.now()
}

// participants returns the participants of the ad hoc call in front. It is nil if no such call is in front, or the server has
// not listed them yet.
func (m *model) participants() []api.Participant {
	if c := m.front(); m.roster != nil && c.Kind == api.Adhoc && c.Target == m.roster.Target {
		return m.roster.Participants
	}
	return nil
}

// tally counts the participants by whether they are in the call, ringing or gone.
func tally(all []api.Participant) string {
	count := map[api.Presence]int{}
	for _, p := range all {
		count[p.State]++
	}
	return fmt.Sprintf("%d in, %d ringing, %d gone", count[api.In], count[api.Invited], count[api.Gone])
}

var presenceStyles = map[api.Presence]style{api.In: good, api.Invited: warning, api.Gone: faint}

func (m *model) participantRow(i, width int) string {
	p := m.participants()[i]
	nameWidth := width / 3
	name := fit(clip(ident.UserPart(p.ID), nameWidth-1), nameWidth)
	presence := fit(join(": ", string(p.State), p.Reason), width-nameWidth)
	return name + presenceStyles[p.State].paint(presence)
}
