package agent

import (
	"cmp"
	"fmt"
	"strings"
)

// Describe returns a refusal for a user to read, in the server's own words.
func (r *Response) Describe() string {
	cause := r.Warning.Reason()
	switch {
	case len(r.Body.List) > 0 && r.Warning.Text != "":
		return r.Warning.Text + "; not allowed: " + strings.Join(r.Body.List, ", ")
	case cause != r.Warning.Text && r.Status == Unavailable.Status:
		return "not reached due to " + cause
	case cause != r.Warning.Text:
		return "refused due to " + cause
	}
	return cmp.Or(r.Warning.Text, fmt.Sprint(r.Status, " ", Reply{Status: r.Status}.Phrase()))
}
