package console

import (
	"slices"
	"strings"

	"github.com/charmbracelet/x/ansi"

	"github.com/mcptt-go/mcptt/internal/base/text"
)

// This file colours text, and fits it to the columns of the screen.

// style is the parameters of an SGR sequence. Colours are from the terminal's own
// palette, and only ever repeat what words, bold or reverse video say.
type style string

const (
	plain   style = ""
	bold    style = "1"
	faint   style = "2"
	good    style = "32"
	warning style = "1;33"
	danger  style = "1;31"
	keyCap  style = "1;36"

	bar        style = "7"
	sendingBar style = "1;7;35"
	hearingBar style = "1;7;32"
	waitingBar style = "1;7;33"
	dangerBar  style = "1;7;31"
)

// paint returns words with the escape sequences that show them in the style.
func (s style) paint(words string) string {
	if s == plain {
		return words
	}
	return "\x1b[" + string(s) + "m" + words + ansi.ResetStyle
}

// clip makes text from anywhere safe, and at most width columns wide.
func clip(s string, width int) string { return ansi.Truncate(text.Safe(s), max(width, 0), "…") }

// fit clips text, and pads it to exactly width columns.
func fit(s string, width int) string {
	s = clip(s, width)
	return s + strings.Repeat(" ", max(width-ansi.StringWidth(s), 0))
}

// spread puts two texts at the ends of width columns. If they do not fit, the left text is clipped.
func spread(left, right string, width int) string {
	right = clip(right, width)
	return fit(left, width-ansi.StringWidth(right)) + right
}

// rule returns a pane's heading: a title, a line, and a note at the right.
func rule(title, note string, width int) string {
	title = clip(title+" ", width)
	note = clip(when(note != "", " "+note), width-ansi.StringWidth(title))
	return bold.paint(title) + faint.paint(strings.Repeat("─", max(width-ansi.StringWidth(title+note), 0))+note)
}

// meter draws a share from 0 to 1.
func meter(share float64, cells int, look style) string {
	full := min(max(int(share*float64(cells)+0.5), 0), cells)
	return look.paint(strings.Repeat("■", full)) + faint.paint(strings.Repeat("·", cells-full))
}

// join is like strings.Join, but leaves out the empty parts.
func join(separator string, parts ...string) string {
	return strings.Join(slices.DeleteFunc(parts, func(s string) bool { return s == "" }), separator)
}

// when returns s if the condition holds, and otherwise "".
func when(condition bool, s string) string {
	if condition {
		return s
	}
	return ""
}
