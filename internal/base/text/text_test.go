package text

import "testing"

func TestDecode(t *testing.T) {
	for name, raw := range map[string]string{
		"UTF-8":               "aö\n",
		"UTF-8, mark, CRLF":   "\xef\xbb\xbfaö\r\n",
		"decomposed, CR":      "ao\u0308\r",
		"Windows-1252":        "a\xf6\r\n",
		"UTF-16 LE":           "\xff\xfea\x00\xf6\x00\n\x00",
		"UTF-16 BE":           "\xfe\xff\x00a\x00\xf6\x00\n",
		"UTF-16 LE, unmarked": "a\x00\xf6\x00\n\x00",
	} {
		if got, err := Decode([]byte(raw)); got != "aö\n" || err != nil {
			t.Errorf("%s: %q, %v", name, got, err)
		}
	}
	if _, err := Decode([]byte("\x7fELF\x02\x00\x00")); err == nil {
		t.Error("a binary file passed as text")
	}
}

func TestSafe(t *testing.T) {
	if got := Safe("Köln\x1b[2J\n\u009b\u202e\xff"); got != "Köln\ufffd[2J\ufffd\ufffd\ufffd\ufffd" {
		t.Errorf("got %q", got)
	}
}
