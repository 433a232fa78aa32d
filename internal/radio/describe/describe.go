// Package describe puts protocol messages into words, for a radio's traces and for "mcptt decode".
//
// Each function lists the elements of one protocol's message as Fields, under the names that the standard gives them.
// Fields.Summary shortens that list to the few words that fit on a line of a ladder diagram.
package describe

import (
	"fmt"
	"strings"

	"github.com/mcptt-go/mcptt/internal/base/text"
)

// Field is one element of a message.
type Field struct {
	Name  string `json:"name"`
	Value string `json:"value"` // as sent: not safe to print
	brief string // the field's part of the summary, if it has one
}

// Fields is the elements of a message.
type Fields []Field

// Summary returns the few words that tell a message from others of its type. It is safe to print.
func (f Fields) Summary() string {
	var words []string
	for _, field := range f {
		if field.brief != "" {
			words = append(words, field.brief)
		}
	}
	return text.Safe(strings.Join(words, ", "))
}

// add appends a field that has no part in the summary.
func (f *Fields) add(name, value string) { f.addBrief(name, value, "") }

// addBrief appends a field, with the words that stand for it in the summary.
func (f *Fields) addBrief(name, value, brief string) { *f = append(*f, Field{name, value, brief}) }

// addText appends a field unless its value is empty.
func (f *Fields) addText(name, value string) {
	if value != "" {
		f.add(name, value)
	}
}

// addFlag appends a field that says all by being there, if it is there.
func (f *Fields) addFlag(name string, present bool, brief string) {
	if present {
		f.addBrief(name, "present", brief)
	}
}

func formatSSRC(ssrc uint32) string { return fmt.Sprintf("%#08x", ssrc) }
