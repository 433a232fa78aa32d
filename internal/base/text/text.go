// Package text handles text that comes from outside: files as people save them,
// words as they type them, and whatever peers send.
package text

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/agnivade/levenshtein"
	"golang.org/x/text/encoding"
	utf16 "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/unicode/norm"
)

// MaxFileSize bounds a configuration, script or key file.
const MaxFileSize = 1 << 20

// Safe replaces whatever could steer a terminal or break a line.
func Safe(s string) string {
	return strings.Map(func(r rune) rune {
		printableASCII := r >= ' ' && r <= '~' // spares most characters the search of the tables
		if !printableASCII && unicode.In(r, unicode.Cc, unicode.Zl, unicode.Zp, unicode.Bidi_Control) {
			return utf8.RuneError
		}
		return r
	}, s)
}

// ReadFile returns a text file's content as Decode does.
func ReadFile(path string) (string, error) {
	content, _, err := ReadGuessing(path, MaxFileSize)
	return content, err
}

// ReadGuessing is ReadFile for a limit in whole MiB. It also returns
// the number of the first line that it took for Windows-1252, or zero.
func ReadGuessing(path string, limit int) (content string, guessedLine int, err error) {
	f, err := os.Open(path)
	if err != nil {
		return "", 0, err
	}
	defer f.Close()
	raw, err := io.ReadAll(io.LimitReader(f, int64(limit)+1))
	if err != nil {
		return "", 0, err
	}
	if len(raw) > limit {
		return "", 0, fmt.Errorf("%s: larger than the limit of %d MiB", path, limit>>20)
	}
	content, err = Decode(raw)
	if err != nil {
		return "", 0, fmt.Errorf("%s: %w", path, err)
	}
	return content, firstNotUTF8(raw), nil
}

var lineEnds = strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n")

// tidy turns a no-break space into a space, and drops byte-order marks, zero-width spaces and DOS's end of file.
var tidy = strings.NewReplacer("\u00a0", " ", "\ufeff", "", "\u200b", "", "\x1a", "")

// Decode returns UTF-8 in composed form with LF line ends. It reads UTF-8, UTF-16
// with or without a byte-order mark, UTF-32 with one, and lines in Windows-1252 that read like a Western language.
func Decode(raw []byte) (string, error) {
	if from := detect(raw); from != nil {
		var err error
		raw, err = from.NewDecoder().Bytes(raw)
		if err != nil {
			return "", err
		}
	}
	if bytes.IndexByte(raw, 0) >= 0 {
		return "", errors.New("not a text file")
	}
	content, err := decodeLines(lineEnds.Replace(string(raw)))
	return norm.NFC.String(tidy.Replace(content)), err
}

// detect returns the UTF-16 or UTF-32 that a file's first octets show, or nil for any other encoding.
func detect(raw []byte) encoding.Encoding {
	starts := func(mark string) bool { return bytes.HasPrefix(raw, []byte(mark)) }
	switch {
	case starts("\xff\xfe\x00\x00"), starts("\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.LittleEndian, utf32.ExpectBOM)
	case starts("\xff\xfe"), starts("\xfe\xff"), len(raw) > 1 && raw[1] == 0:
		return utf16.UTF16(utf16.LittleEndian, utf16.UseBOM)
	case len(raw) > 1 && raw[0] == 0:
		return utf16.UTF16(utf16.BigEndian, utf16.UseBOM)
	}
	return nil
}

// maxCompared bounds the octets of a typed word that are compared, and so the work.
const maxCompared = 64

// Alike reports whether word could be a slip for known: no more than half of it differs.
func Alike(word, known string) bool {
	word = strings.ToLower(word[:min(len(word), maxCompared)])
	return 2*levenshtein.ComputeDistance(word, strings.ToLower(known)) <= max(len(word), len(known))
}

// Nearest returns the known word that is most like word.
func Nearest(word string, known []string) string {
	word = strings.ToLower(word[:min(len(word), maxCompared)])
	best, least := "", 0
	for _, k := range known {
		if d := levenshtein.ComputeDistance(word, strings.ToLower(k)); best == "" || d < least {
			best = k
			least = d
		}
	}
	return best
}
