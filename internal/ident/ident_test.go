package ident

import (
	"strings"
	"testing"
)

func TestParse(t *testing.T) {
	for typed, want := range map[string]string{
		"alice":                    "sip:alice@mcptt.local",
		" Sip:Alice@EXAMPLE.org\t": "sip:Alice@example.org",
		"alice@example.org:5060":   "sip:alice@example.org:5060",
		"SIP:jörg":                 "sip:jörg@mcptt.local",
		"tel:+15550100":            "tel:+15550100",
		"":                         "",
		"a b":                      "",
		"a\x1b[2J":                 "",
		"sip:@example.org":         "",
		strings.Repeat("a", 250):   "",
	} {
		if got, err := Parse(typed); got != want || (err != nil) != (want == "") {
			t.Errorf("%q: got %q, %v; want %q", typed, got, err, want)
		}
	}
}
