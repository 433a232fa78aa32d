package console

import (
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"

	tea "charm.land/bubbletea/v2"
)

// Without key release, only timing tells a tap from the auto-repeat of a held key.
const (
	// repeatDelay is above the usual waits for the first repeat, of which X11's 660 ms is the longest.
	repeatDelay = 800 * time.Millisecond
	// repeatGap is well above the usual 30 to 90 ms between later ones.
	repeatGap = 250 * time.Millisecond
)

// button is the space bar, and the radio's button as we have left it.
type button struct {
	reportsRelease bool
	held           bool // the key, where release is reported

	lastSpace time.Time
	doubtful  bool // the last space was a quick tap, or else a first repeat
	repeating bool

	down       bool
	target     string
	presses    int
	answeredAt time.Time // zero until the radio has answered the last press
}

func (m *model) spacePressed(repeat bool) tea.Cmd {
	b := &m.button
	if b.reportsRelease {
		if repeat || b.held {
			return nil
		}
		b.held = true
		return m.press(api.DoPress, m.front().Target)
	}
	gap := m.now().Sub(b.lastSpace)
	b.lastSpace = m.now()
	if gap < repeatDelay {
		b.repeating = b.doubtful || b.repeating && gap < repeatGap
		b.doubtful = !b.repeating
		return nil
	}
	b.doubtful, b.repeating = false, false
	if b.down {
		return m.release()
	}
	return m.press(api.DoPress, m.front().Target)
}

// settleTap takes a doubtful space that no repeat has followed for a tap. A guess
// may close the microphone, but never opens it.
func (m *model) settleTap() tea.Cmd {
	b := &m.button
	if !b.doubtful || m.now().Sub(b.lastSpace) < repeatGap {
		return nil
	}
	b.doubtful = false
	return m.release()
}

func (m *model) spaceReleased() tea.Cmd {
	m.button.reportsRelease, m.button.held = true, false
	return m.release()
}

// focusLost lets a held key up, since its release will go to another window.
func (m *model) focusLost() tea.Cmd {
	if !m.button.held {
		return nil
	}
	return m.spaceReleased()
}

// press gives one of the commands that put the radio's button down.
func (m *model) press(method api.Method, target string) tea.Cmd {
	b := &m.button
	b.presses++
	b.down, b.target, b.answeredAt = m.begin != nil, target, time.Time{}
	return m.give(&api.Command{Method: method, Target: target})
}

func (m *model) release() tea.Cmd {
	if !m.button.down {
		return nil
	}
	m.button.down = false
	return m.give(&api.Command{Method: api.DoRelease})
}

func (b *button) answered(o outcome, now time.Time) {
	if o.press == b.presses && (o.method == api.DoPress || o.method == api.DoBroadcast) {
		b.answeredAt = now
	}
}

// followFloor lets the button up when the radio has, after a refusal, the talk limit
// or the end of the call. Otherwise the next toggle would be spent on a release.
func (m *model) followFloor(asked time.Time) tea.Cmd {
	if at := m.button.answeredAt; at.IsZero() || asked.Before(at) {
		return nil
	}
	if slices.ContainsFunc(m.status.Calls, func(c api.CallStatus) bool {
		return c.Target == m.button.target && (c.Transmitting || c.Queued() || c.Requesting())
	}) {
		return nil
	}
	if c := m.front(); c.Transmitting && !c.Duplex { // another client has turned the button to another call, and will release it
		m.button.down = false
	}
	return m.release()
}
