package agent

import (
	"strings"
	"testing"
)

func TestAnIDCannotBreakOutOfItsHeader(t *testing.T) {
	for id, want := range map[string]string{
		"sip:+49-1_a@example.org": "sip:+49-1_a@example.org",
		"sip:a b>;x=1\r\n@h":      "sip:a%20b%3E%3Bx%3D1%0D%0A@h",
		"sip:a:b@c@h":             "sip:a%3Ab%40c@h",
		"sip:é%41%4@h":            "sip:%C3%A9%41%254@h",
	} {
		if got := URI(id); got != want {
			t.Errorf("%q is written as %q, want %q", id, got, want)
		}
	}
}

func TestAQuotedPhraseIsOneShortLine(t *testing.T) {
	const phrase = `say "no" \ yes`
	if got := unquote("399 host " + quote(phrase) + `, "more"`); got != phrase {
		t.Errorf("%q comes back as %q", phrase, got)
	}
	if got := quote("a\r\nVia: b"); strings.ContainsAny(got, "\r\n") {
		t.Errorf("%q has a line break", got)
	}
	if got := unquote(quote(strings.Repeat("a", 2*maxPhrase))); len(got) != maxPhrase {
		t.Errorf("%d octets are kept", len(got))
	}
}

func TestParseAddress(t *testing.T) {
	for typed, want := range map[string]string{
		"tls://Example.ORG":      "tls://example.org",
		"tls://example.org:5061": "tls://example.org:5061",
		"udp://192.0.2.9":        "udp://192.0.2.9:5060",
		"tcp://[::1]:70/":        "tcp://[::1]:70",
	} {
		if got, err := ParseAddress(typed); err != nil || got.String() != want {
			t.Errorf("%q is read as %v, %v", typed, got, err)
		}
	}
	for _, typed := range []string{
		"", "192.0.2.9", "http://h", "tls://u@h", "tls://h/path", "tls://h?q", "tls://h:0", "tls://h:65536",
		"udp://0.0.0.0", "udp://239.0.0.1",
	} {
		if got, err := ParseAddress(typed); err == nil {
			t.Errorf("%q is read as %v", typed, got)
		}
	}
}
