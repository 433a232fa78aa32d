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

type label struct {
	X, Y       int
	Text, Full string
}

type cell struct {
	X, Y        int
	Verdict     survey.Verdict
	Text, Title string
}

const (
	cellWidth, cellHeight = 64, 40 // as in the template
	letterWidth           = 8
	maxLetters            = 14
)

func newMatrix(r *survey.Result) (m matrix) {
	place, letters := map[string]int{}, 0
	var names []string
	for _, radio := range r.Radios {
		if radio.Part == survey.Led || radio.Part == survey.TookPart {
			place[radio.Name], names = len(names), append(names, radio.Name)
			letters = max(letters, utf8.RuneCountInString(shorten(radio.Name)))
		}
	}
	left, top := letters*letterWidth+16, letters*letterWidth*2/3+24 // the columns' names slant
	m.Width, m.Height = left+len(names)*cellWidth+max(letters*letterWidth-cellWidth/2, 0), top+len(names)*cellHeight
	for i, name := range names {
		m.Rows = append(m.Rows, label{left - 8, top + i*cellHeight + cellHeight/2, shorten(name), name})
		m.Columns = append(m.Columns, label{left + i*cellWidth + cellWidth/3, top - 8, shorten(name), name})
	}
	for _, l := range r.Links {
		text := fmt.Sprintf("%.0f %%", l.LossPercent)
		if l.Verdict == survey.NotMeasured {
			text = "?"
		}
		m.Cells = append(m.Cells, cell{
			left + place[l.To]*cellWidth, top + place[l.From]*cellHeight, l.Verdict, text, l.From + " to " + l.To + ": " + verdictWords(l.Verdict),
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
