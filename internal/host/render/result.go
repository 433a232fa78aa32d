package render

import (
	"strings"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/text"
)

// Result returns one line for a command's outcome, followed by the table of its participants if it has any.
func Result(r *api.Result) string {
	call := Words(" ", When(r.Type != api.Basic, string(r.Type)), string(r.Kind), r.Target)
	details := Words(", ",
		call,
		When(r.Via == api.Server && r.Kind != "", "via the server"),
		queuePosition(r.Position),
		r.Reason,
		When(r.Criteria != "", "chosen by "+r.Criteria),
		notAllowed(r.NotAllowed),
	)
	return text.Safe(Words(": ", string(r.Outcome), details)) + Participants(r)
}

// Participants returns a table of a result's participants, which begins on a new line. It is empty if there are none.
func Participants(r *api.Result) string {
	var rows [][]string
	for _, p := range r.Participants {
		rows = append(rows, []string{"", p.ID, Words(": ", string(p.State), p.Reason)})
	}
	return When(rows != nil, "\n"+strings.TrimSuffix(Table(rows), "\n"))
}
