package text

import (
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/korean"
	"golang.org/x/text/encoding/simplifiedchinese"
	"golang.org/x/text/encoding/traditionalchinese"
)

func encoded(t *testing.T, e encoding.Encoding, s string) []byte {
	t.Helper()
	raw, err := e.NewEncoder().Bytes([]byte(s))
	if err != nil {
		t.Fatal(s, err)
	}
	return raw
}

func TestWesternNamesAreRead(t *testing.T) {
	const names = "Süd|Größe|Proteção|PROTEÇÃO|Équipe d’été|Jää|Ääni|Þórður|Løp 1 – Øst|" +
		"à|«Été»|Nº 5|Œuvre|2ª|Été|Þór|ÆØÅ|æøå|Éès|±5|½|µ|Škoda"
	for name := range strings.SplitSeq(names, "|") {
		want := "name = \"" + name + "\"\n"
		if got, err := Decode(encoded(t, charmap.Windows1252, want)); got != want {
			t.Errorf("%s: %q, %v", name, got, err)
		}
	}
}

func TestOtherEncodingsAreRefusedByLine(t *testing.T) {
	for _, c := range []struct {
		encoding.Encoding
		names string
	}{
		{simplifiedchinese.GBK, "消防 消防队 一组 A队 救援1 指挥中心 队 保安 医疗"},
		{traditionalchinese.Big5, "消防隊 救援 指揮"},
		{japanese.ShiftJIS, "消防 消防団 チーム 本部 救助 あか 第1班 北 北1 山 海"},
		{japanese.EUCJP, "消防 チーム"}, {korean.EUCKR, "소방 구조대"},
		{charmap.Windows1251, "пожар Штаб ЦУ"}, {charmap.KOI8R, "пожар"}, {charmap.Windows1253, "ομάδα"},
	} {
		for name := range strings.FieldsSeq(c.names) {
			got, err := Decode(encoded(t, c, "# "+name+"\r\nname = \""+name+"\"\r\n"))
			if err == nil || !strings.Contains(err.Error(), "line 2 ") {
				t.Errorf("%s in %v: %q, %v", name, c.Encoding, got, err)
			}
			commented := encoded(t, c, "name = \"#1\" # "+name+"\n")
			if got, err := Decode(commented); err != nil || !strings.HasPrefix(got, "name = \"#1\" #") {
				t.Errorf("a comment of %s in %v: %q, %v", name, c.Encoding, got, err)
			}
		}
	}
}

func TestAPastedCommentDoesNotChangeAName(t *testing.T) {
	if got, err := Decode([]byte("name = 'Süd' # gr\xfcn\n# \xe9\n")); got != "name = 'Süd' # grün\n# é\n" {
		t.Errorf("%q, %v", got, err)
	}
}

func TestTheFirstGuessedLineIsKnown(t *testing.T) {
	for raw, want := range map[string]int{"a = 'Süd'\n": 0, "a = 1\r\nb = 'S\xfcd'\r\n": 2, "\xff\xfe\xfc\x00": 0} {
		if got := firstNotUTF8([]byte(raw)); got != want {
			t.Errorf("%q: line %d", raw, got)
		}
	}
}
