// Package surveypage writes a survey's result as one HTML page that needs nothing else.
// Write makes the page from page.html, and Row gives the command line the same words for a link.
// The package is apart from survey so that the daemon links no plotting.
//
// A survey measures a group's links with test traffic. A link is one direction between two radios.
package surveypage

import (
	"cmp"
	_ "embed"
	"fmt"
	"html/template"
	"io"
	"slices"
	"strings"

	"github.com/mcptt-go/mcptt/internal/radio/survey"
)

//go:embed page.html
var source string

var pageTemplate = template.Must(template.New("page").Funcs(template.FuncMap{"row": Row}).Parse(source))

// content is what the template is given.
type content struct {
	*survey.Result
	Summary string
	Matrix  matrix
	Plots   []figure
	Legend  []legendEntry
	// Unplotted is how many measured links are better than all that are plotted.
	Unplotted int
}

// Write writes the page.
func Write(w io.Writer, r *survey.Result) (err error) {
	c := content{Result: r, Summary: summary(r.Links), Matrix: newMatrix(r)}
	links := worstFirst(r.Links)
	if len(links) > len(lineColours) {
		c.Unplotted = len(links) - len(lineColours)
		links = links[:len(lineColours)]
	}
	if len(links) > 0 {
		c.Plots, err = figures(r, links)
		if err != nil {
			return err
		}
		c.Legend = legend(links)
	}
	return pageTemplate.Execute(w, c)
}

// Row returns a link in words: from, to, loss, longest gap, jitter, round trip and verdict.
func Row(l survey.Link) []string {
	var loss, gap, jitter, trip string
	if l.Verdict != survey.NotMeasured {
		loss = fmt.Sprintf("%.1f %%", l.LossPercent)
		gap = fmt.Sprintf("%.0f ms", l.LongestGapMS)
	}
	if l.Sent-l.Lost > 1 {
		jitter = fmt.Sprintf("%.1f ms", l.JitterMS)
	}
	if l.RoundTripMS != nil {
		trip = fmt.Sprintf("%.1f ms", *l.RoundTripMS)
	}
	verdict := verdictWords(l.Verdict)
	if l.HeldMS > 0 {
		verdict += fmt.Sprintf(", held for %.0f ms", l.HeldMS)
	}
	return []string{l.From, l.To, orDash(loss), orDash(gap), orDash(jitter), orDash(trip), verdict}
}

func orDash(figure string) string { return cmp.Or(figure, "-") }

func verdictWords(v survey.Verdict) string { return strings.ReplaceAll(string(v), "_", " ") }

// summary counts the links by their verdicts.
func summary(links []survey.Link) string {
	counts := map[survey.Verdict]int{}
	for _, l := range links {
		counts[l.Verdict]++
	}
	var parts []string
	for _, v := range []survey.Verdict{survey.Good, survey.Fair, survey.Poor, survey.Dead, survey.NotMeasured} {
		if counts[v] > 0 {
			parts = append(parts, fmt.Sprint(counts[v], " ", verdictWords(v)))
		}
	}
	return cmp.Or(strings.Join(parts, ", "), "none")
}

// worstFirst lists the links on which anything arrived. A dead link has no pattern to show.
func worstFirst(all []survey.Link) []survey.Link {
	links := slices.DeleteFunc(slices.Clone(all), func(l survey.Link) bool {
		return l.Verdict == survey.NotMeasured || l.Verdict == survey.Dead
	})
	slices.SortStableFunc(links, func(a, b survey.Link) int {
		return cmp.Or(cmp.Compare(b.LossPercent, a.LossPercent), cmp.Compare(b.JitterMS, a.JitterMS))
	})
	return links
}
