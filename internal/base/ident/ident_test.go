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

func TestExactCaseWins(t *testing.T) {
	ids := []string{"sip:BOB@a", "sip:bob@a", "sip:eve@a", "sip:eve@b"}
	for name, want := range map[string]string{
		"bob": "sip:bob@a", "BOB": "sip:BOB@a", "Bob": "sip:BOB@a sip:bob@a", "eve": "sip:eve@a sip:eve@b", "eve@b": "sip:eve@b", "al": "",
	} {
		if got := strings.Join(Meant(ids, name), " "); got != want {
			t.Errorf("%s: got %q, want %q", name, got, want)
		}
	}
}
