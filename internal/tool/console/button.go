package console

import (
	"slices"
	"time"

	tea "charm.land/bubbletea/v2"

	"github.com/mcptt-go/mcptt/internal/api"
)

// This file makes the space bar the radio's talk button.

// Where a terminal reports the release of keys, space is held to talk. Elsewhere each tap toggles the button.
//
// Without key release, only timing tells a tap from the auto-repeat of a held key.
const (
	// repeatDelay is above the usual waits for the first repeat, of which X11's 660 ms is the longest.
	repeatDelay = 800 * time.Millisecond
	// repeatGap is well above the usual 30 to 90 ms between later repeats.
	repeatGap = 250 * time.Millisecond
)

// button is the space bar, and the radio's button as we have left it.
type button struct {
	reportsRelease bool // the terminal tells of keys that are let go
	held           bool // space is down; known only if release is reported

	// These serve a terminal that does not report release.
	lastSpace time.Time
	doubtful  bool // the last space was a quick tap, or else a first repeat
	repeating bool // space is being held

	down       bool      // the radio's button
	target     string    // of the last press
	presses    int       // so far, to tell which press an answer is for
	answeredAt time.Time // zero until the radio has answered the last press
}

// spacePressed takes a press of the space bar. repeat says that the terminal has marked it as an auto-repeat.
func (m *model) spacePressed(repeat bool) tea.Cmd {
	b := &m.button
	if b.reportsRelease {
		if repeat || b.held {
			return nil
		}
		b.held = true
		return m.press(api.DoPress, m.front().Target)
	}
	return m.toggle()
}

// toggle takes a space that may be a tap or an auto-repeat. Only a space after a pause is surely a tap.
func (m *model) toggle() tea.Cmd {
	b := &m.button
	gap := m.now().Sub(b.lastSpace)
	b.lastSpace = m.now()
	if gap < repeatDelay {
		b.repeating = b.doubtful || b.repeating && gap < repeatGap
		b.doubtful = !b.repeating
		return nil
	}
	b.doubtful = false
	b.repeating = false
	if b.down {
		return m.release()
	}
	return m.press(api.DoPress, m.front().Target)
}

// settleTap decides that a doubtful space was a tap, if no repeat has followed. A guess
// may close the microphone, but never opens it.
func (m *model) settleTap() tea.Cmd {
	b := &m.button
	if !b.doubtful || m.now().Sub(b.lastSpace) < repeatGap {
		return nil
	}
	b.doubtful = false
	return m.release()
}

// spaceReleased lets the button up. The release also proves that this terminal reports releases.
func (m *model) spaceReleased() tea.Cmd {
	m.button.reportsRelease = true
	m.button.held = false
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
	b.down = m.isConnected()
	b.target = target
	b.answeredAt = time.Time{}
	return m.give(&api.Command{Method: method, Target: target})
}

// release lets the radio's button up, if we have it down.
func (m *model) release() tea.Cmd {
	if !m.button.down {
		return nil
	}
	m.button.down = false
	return m.give(&api.Command{Method: api.DoRelease})
}

// noteOutcome notes when the radio answers our latest press.
func (b *button) noteOutcome(o outcome, now time.Time) {
	if o.press == b.presses && (o.method == api.DoPress || o.method == api.DoBroadcast) {
		b.answeredAt = now
	}
}

// followFloor lets the button up when the radio has, after a refusal, the talk limit
// or the end of the call. Otherwise the next toggle would be spent on a release.
// asked is when the status was asked for.
func (m *model) followFloor(asked time.Time) tea.Cmd {
	if at := m.button.answeredAt; at.IsZero() || asked.Before(at) {
		return nil
	}
	if slices.ContainsFunc(m.status.Calls, func(c api.CallStatus) bool {
		return c.Target == m.button.target && (c.Transmitting || c.Queued() || c.Requesting())
	}) {
		return nil
	}
	if c := m.front(); c.Transmitting && !c.Duplex {
		// Another client has turned the button to another call, and will release it.
		m.button.down = false
	}
	return m.release()
}
