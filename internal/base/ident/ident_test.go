package ident

import (
	"strings"
	"testing"
)

func TestParse(t *testing.T) {
	for typed, want := range map[string]string{
		"alice":                     "sip:alice@mcptt.local",
		"\tSip:Alice@EXAMPLE.org\t": "sip:Alice@example.org",
		"alice@example.org:5060":    "sip:alice@example.org:5060",
		"SIP:jörg":                  "sip:jörg@mcptt.local",
		"tel:+15550100":             "tel:+15550100",
		"":                          "",
		"a\x1b[2J":                  "",
		"sip:@example.org":          "",
		strings.Repeat("a", 250):    "",
	} {
		if got, err := Parse(typed); got != want || (err != nil) != (want == "") {
			t.Errorf("%q: got %q, %v; want %q", typed, got, err, want)
		}
	}
}

func TestExactCaseWins(t *testing.T) {
	ids := []string{"sip:BOB@a", "sip:bob@a", "sip:eve@a", "sip:eve@b"}
	for name, want := range map[string]string{
		"bob": "sip:bob@a", "BOB": "sip:BOB@a", "Bob": "sip:BOB@a sip:bob@a",
		"eve": "sip:eve@a sip:eve@b", "eve@b": "sip:eve@b", "al": "",
	} {
		if got := strings.Join(Meant(ids, name), " "); got != want {
			t.Errorf("%s: got %q, want %q", name, got, want)
		}
	}
}

func TestNamesWithSpaces(t *testing.T) {
	const id = "sip:Fire%20Team%202@mcptt.local"
	for _, typed := range []string{
		"Fire Team 2", " Fire  Team\u00a02 ", "Fire\u3000Team 2@mcptt.local", "sip:Fire Team 2", "Fire%20Team%202",
	} {
		if got, err := Parse(typed); got != id || !Matches(id, strings.TrimSpace(typed)) {
			t.Errorf("%q gives %q, %v", typed, got, err)
		}
	}
	if !Matches(id, "fire team 2") || UserPart(id) != "Fire Team 2" {
		t.Errorf("its name is %q", UserPart(id))
	}
	for _, typed := range []string{"alice @example.org", "alice@example org", "Alice <sip:alice@example.org>", "a\tb"} {
		if got, err := Parse(typed); err == nil {
			t.Errorf("%q gives %q", typed, got)
		}
	}
}
