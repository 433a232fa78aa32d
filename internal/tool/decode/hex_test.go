package decode

import (
	"encoding/json"
	"slices"
	"strings"
	"testing"

	"github.com/mcptt-go/mcptt/internal/lab/vectors"
)

func TestHexAsPeoplePasteIt(t *testing.T) {
	for _, pasted := range []string{
		"0100Ab", " 01 00\r\nab\n", "01:00:AB", "0x0100ab", "0x1, 0X0, 0xab", `\x01\x00\xab`, "01-00-ab", "01\u00a000 | ab",
	} {
		if got, err := ParseHex(pasted); string(got) != "\x01\x00\xab" {
			t.Errorf("%q gives %x, %v", pasted, got, err)
		}
	}
	for pasted, want := range map[string]string{"010": "odd number", "01 0g": "'g' is not", "01é": "'é' is not"} {
		if _, err := ParseHex(pasted); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gives %v, want %q", pasted, err, want)
		}
	}
}

func allVectors(tb testing.TB) []vectors.Vector[json.RawMessage] {
	return append(vectors.Load[json.RawMessage](tb, monpVectors), vectors.Load[json.RawMessage](tb, floorVectors)...)
}

func TestExactlyTheBadVectorsAreMalformed(t *testing.T) {
	for _, v := range allVectors(t) {
		messages := Datagram(v.Bytes)
		if faulty := slices.ContainsFunc(messages, func(m Message) bool { return m.Fault != nil }); faulty != (v.Error != "") {
			t.Errorf("%s, of class %q, gives %+v", v.Name, v.Error, messages)
		}
	}
}

func FuzzDatagram(f *testing.F) {
	for _, v := range allVectors(f) {
		f.Add([]byte(v.Bytes))
	}
	f.Add(recorded()[0].payload)
	f.Fuzz(func(t *testing.T, b []byte) {
		var printed strings.Builder
		for _, m := range Datagram(b) {
			check((&Lines{Out: &printed, Fields: true}).Message(&m))
			if m.Fault != nil && m.Fault.Offset > len(b) {
				t.Errorf("%v, of %d octets", m.Fault, len(b))
			}
		}
		checkSafe(t, printed.String())
		if printed.Len() == 0 {
			t.Error("nothing is said")
		}
		if octets, err := ParseHex(string(b)); err == nil && len(octets) > len(b) {
			t.Errorf("%q gives %x", b, octets)
		}
	})
}
