package console

import (
	"fmt"
	"slices"
	"strings"
	"time"

	tea "charm.land/bubbletea/v2"
	"github.com/charmbracelet/x/ansi"

	"github.com/mcptt-go/mcptt/internal/api"
)

// This file lays the screen out, and draws its header, health, log, prompt and keys.

// View lays the screen out, and asks the terminal for key release and focus.
func (m *model) View() tea.View {
	v := tea.NewView(strings.Join(m.lines(), "\n"))
	v.AltScreen = true
	v.ReportFocus = true
	// Unless all keys come as escape codes, the repeats of space come as plain text.
	v.KeyboardEnhancements = tea.KeyboardEnhancements{
		ReportEventTypes: true, ReportAllKeysAsEscapeCodes: true, ReportAlternateKeys: true, ReportAssociatedText: true,
	}
	v.WindowTitle = when(len(m.status.Alerts)+len(m.lostAlerts) > 0, "ALERT - ") + "mcptt " + m.name(m.status.User)
	return v
}

// lines fills the screen. In a small one the log gives way first, then the lists, then the keys.
func (m *model) lines() []string {
	top := slices.Concat([]string{m.header()}, m.banners(), m.frontPane(), m.healthPane())
	bottom := append([]string{m.prompt()}, m.keyPane()...)
	room := m.height - len(top) - len(bottom)
	lists := m.lists(m.listsHeight(room))
	top = top[:min(len(top), max(m.height-1, 0))] // the prompt always has its line
	lines := slices.Concat(top, lists, m.logPane(room-len(lists)), bottom)
	lines = lines[:min(len(lines), m.height)]
	for i, line := range lines {
		lines[i] = ansi.Truncate(line, m.width, "")
	}
	return lines
}

// listsHeight returns the lists' part of the room that they share with the log, their heading included.
func (m *model) listsHeight(room int) int {
	const minHeight = 4
	wanted := 1 + max(len(m.status.Groups), len(m.peers), len(m.participants()))
	allowed := room * 3 / 5
	return min(max(min(wanted, allowed), minHeight), room)
}

func (m *model) header() string {
	s := &m.status
	left := join("  ", " mcptt", m.name(s.User),
		when(s.Interface != "", "on "+s.Interface), when(s.Strict, "strict"), serverState(s.Server))
	right := join("  ", string(s.Audio.Codec), fmt.Sprintf("volume %d %%", s.Audio.Volume), m.now().Format(time.TimeOnly))
	return bold.paint(spread(left, " "+right+" ", m.width))
}

func serverState(s *api.ServerStatus) string {
	if s == nil {
		return ""
	}
	return "server " + strings.ReplaceAll(string(s.State), "_", " ")
}

// prompt is a command that is being typed, or a question, or else the last notice, or else nothing.
func (m *model) prompt() string {
	switch {
	case m.typing != nil:
		const help = "  enter runs  esc quits "
		room := m.width - len(" : _"+help)
		visible := ansi.TruncateLeft(*m.typing, ansi.StringWidth(*m.typing)-room, "")
		return waitingBar.paint(spread(" : "+visible+"_", help, m.width))
	case m.question != nil:
		return waitingBar.paint(spread(" "+m.question.text, "  y yes   n no ", m.width))
	case m.now().Sub(m.notice.at) < noticeLasts:
		return m.notice.style.paint(clip(" > "+m.notice.text, m.width))
	}
	return faint.paint(strings.Repeat("─", m.width))
}

// keyPane lists the keys and what they do, in as many lines as the width needs.
func (m *model) keyPane() []string {
	how := "toggles talk: tap to start, tap to stop (no key release in this terminal)"
	if m.button.reportsRelease {
		how = "hold to talk, let go to stop"
	}
	lines := []string{" " + keyCap.paint("space") + " " + how, ""}
	for _, b := range bindings {
		item := " " + keyCap.paint(b.shown) + " " + b.help + " "
		last := &lines[len(lines)-1]
		if ansi.StringWidth(*last+item) > m.width {
			lines = append(lines, item)
		} else {
			*last += item
		}
	}
	return lines
}

const maxFaults = 2

// healthPane shows the radio's first maxFaults faults, or why there is no daemon.
func (m *model) healthPane() (lines []string) {
	const label = " Health  "
	faults := m.status.Health
	switch {
	case !m.isConnected():
		faults = []api.Health{{Text: m.offline}}
	case len(faults) == 0:
		return []string{label + good.paint("fine")}
	}
	for i, fault := range faults[:min(len(faults), maxFaults)] {
		more := when(i == maxFaults-1 && len(faults) > maxFaults, fmt.Sprintf(" +%d in mcptt status", len(faults)-maxFaults))
		lines = append(lines, label+warning.paint(spread(fault.Text, more, m.width-len(label))))
	}
	return lines
}

// logPane draws the log's heading and its newest entries, or older ones if the user has scrolled back.
func (m *model) logPane(height int) []string {
	if height <= 0 {
		return nil
	}
	lines := make([]string, height)
	lines[0] = rule(" Log", when(m.scrolled > 0, fmt.Sprint(m.scrolled, " newer")), m.width)
	end := len(m.log) - m.scrolled
	for i, e := range m.log[max(end-height+1, 0):end] {
		stamp := e.at.Format(" 15:04:05 ")
		lines[1+i] = faint.paint(stamp) + e.style.paint(clip(e.text, m.width-len(stamp)))
	}
	return lines
}
