package surveypage

import (
	"fmt"
	"unicode/utf8"

	"github.com/mcptt-go/mcptt/internal/radio/survey"
)

// matrix is who hears whom, laid out for the template to draw. Names pass only
// through the template, which escapes them, and the browser's fonts have every script.
type matrix struct {
	Width, Height int
	Rows, Columns []label
	Cells         []cell
}

// label is a radio's name at the head of a row or a column.
type label struct {
	X, Y       int
	Text, Full string // the name as it is shown, and whole
}

// cell is one link: its sender's row and its receiver's column.
type cell struct {
	X, Y        int
	Verdict     survey.Verdict
	Text, Title string
}

const (
	cellWidth   = 64 // in pixels, as in the template
	cellHeight  = 40
	labelGap    = 8 // between a name and the cells
	letterWidth = 8
	maxLetters  = 14 // of a name
)

// newMatrix lays out a row and a column for each radio that took part in the survey, and a cell for each link.
func newMatrix(r *survey.Result) (m matrix) {
	var names []string
	place := map[string]int{} // a radio's row and column, by its name
	letters := 0              // of the longest name
	for _, radio := range r.Radios {
		if radio.Part == survey.Led || radio.Part == survey.TookPart {
			place[radio.Name] = len(names)
			names = append(names, radio.Name)
			letters = max(letters, utf8.RuneCountInString(shorten(radio.Name)))
		}
	}
	nameWidth := letters * letterWidth
	left := nameWidth + 2*labelGap
	// The columns' names slant, so they need less height, and the last sticks out at the right.
	top := nameWidth*2/3 + 3*labelGap
	overhang := max(nameWidth-cellWidth/2, 0)
	m.Width = left + len(names)*cellWidth + overhang
	m.Height = top + len(names)*cellHeight
	for i, name := range names {
		m.Rows = append(m.Rows, label{left - labelGap, top + i*cellHeight + cellHeight/2, shorten(name), name})
		m.Columns = append(m.Columns, label{left + i*cellWidth + cellWidth/3, top - labelGap, shorten(name), name})
	}
	for _, l := range r.Links {
		text := fmt.Sprintf("%.0f %%", l.LossPercent)
		if l.Verdict == survey.NotMeasured {
			text = "?"
		}
		m.Cells = append(m.Cells, cell{
			X:       left + place[l.To]*cellWidth,
			Y:       top + place[l.From]*cellHeight,
			Verdict: l.Verdict,
			Text:    text,
			Title:   l.From + " to " + l.To + ": " + verdictWords(l.Verdict),
		})
	}
	return m
}

func shorten(name string) string {
	if letters := []rune(name); len(letters) > maxLetters {
		return string(letters[:maxLetters-1]) + "…"
	}
	return name
}
