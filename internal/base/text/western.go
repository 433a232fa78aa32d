package text

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
)

// This file decides whether a line that is not UTF-8 can be read as Windows-1252. Any octets are valid in that encoding, so
// a file in GBK, Shift-JIS or a Cyrillic code page would silently give wrong names. Such a file shows by its long runs of
// octets above ASCII, and by its unlikely signs. A sign is a character above ASCII that is not a Latin letter.

var (
	// beforeComment is a line up to a # that is not in quotes. All our files have such comments.
	beforeComment = regexp.MustCompile(`^(?:[^#"']|"(?:[^"\\]|\\.)*"|'[^']*'|["'])*`)
	wordOrSign    = regexp.MustCompile(`[\p{Latin}]+|[^\x00-\x7f\p{Latin}]+`)
	// oneKanji is a value of two octets and perhaps a number, whose first would lead in Shift-JIS.
	oneKanji   = regexp.MustCompile(`["'][ƒ„…†‡ˆ‰Š‹ŒŽ‘’“”•–—˜™š›œžŸ][^\s\d"']\d*["']`)
	aboveASCII = regexp.MustCompile(`[^\x00-\x7f]+`)
)

const westernSigns = "\u00a0‘’“”„–—…€£°§«»·®©¿¡²³×±½¼¾µ"

// decodeLines returns UTF-8. It judges each line apart, since a line that was pasted in must not change
// the reading of the rest; and it lets a comment pass in any encoding.
func decodeLines(content string) (string, error) {
	if utf8.ValidString(content) {
		return content, nil
	}
	var out strings.Builder
	number := 0
	for line := range strings.Lines(content) {
		number++
		meant := beforeComment.FindString(line)
		if !utf8.ValidString(meant) {
			meant = asWestern(meant)
			if !readsWestern(meant) || oneKanji.MatchString(meant) {
				return "", fmt.Errorf("line %d is not UTF-8, and its encoding cannot be told; save the file as UTF-8", number)
			}
		}
		out.WriteString(meant)
		if comment := line[len(beforeComment.FindString(line)):]; utf8.ValidString(comment) {
			out.WriteString(comment)
		} else {
			out.WriteString(asWestern(comment))
		}
	}
	return out.String(), nil
}

// firstNotUTF8 returns the number of the first line that Decode takes for Windows-1252, or zero.
func firstNotUTF8(raw []byte) int {
	if detect(raw) != nil {
		return 0
	}
	lines := strings.Split(lineEnds.Replace(string(raw)), "\n")
	return 1 + slices.IndexFunc(lines, func(line string) bool { return !utf8.ValidString(line) })
}

func asWestern(octets string) string {
	decoded, _ := charmap.Windows1252.NewDecoder().String(octets) // it has a character for every octet
	return decoded
}

// readsWestern reports whether a line that was decoded as Windows-1252 looks like a Western language.
func readsWestern(line string) bool {
	for _, run := range aboveASCII.FindAllString(line, -1) {
		if hasSignBesideAccent(run) {
			return false
		}
	}
	if !quotesPair(line) {
		return false
	}
	for _, piece := range wordOrSign.FindAllString(line, -1) {
		first, _ := utf8.DecodeRuneInString(piece)
		isWord := unicode.Is(unicode.Latin, first)
		if isWord && !isWesternWord(piece) || !isWord && !isWesternSign(piece) {
			return false
		}
	}
	return true
}

// hasSignBesideAccent reports whether a run of characters above ASCII has letters
// next to a sign, other than the quotes and marks that may stand around a word.
func hasSignBesideAccent(run string) bool {
	const aroundWords = "\u00a0‘’“”„«»¿¡"
	letters := strings.Trim(run, westernSigns)
	return letters != run && letters != "" && strings.Trim(run, aroundWords) != letters
}

// quotesPair reports whether typographic quotes come in pairs. A closing single quote may be an apostrophe.
func quotesPair(line string) bool {
	doubles := strings.Count(line, "“") + strings.Count(line, "”") + strings.Count(line, "„")
	return doubles%2 == 0 && strings.Count(line, "‘") <= strings.Count(line, "’")
}

// isWesternSign reports whether a run of signs has at most one sign, which is in westernSigns, besides any no-break spaces.
func isWesternSign(piece string) bool {
	signs := strings.ReplaceAll(piece, "\u00a0", "")
	return utf8.RuneCountInString(signs) <= 1 && strings.Trim(signs, westernSigns) == ""
}

// isWesternWord reports whether a word's accented letters are plausible: several in a row must be few, be among plain letters,
// and fit the word's case.
func isWesternWord(word string) bool {
	const mostInARow = 3
	if strings.Trim(word, "ÆØÅæøå") == "" { // short Nordic words, such as Å
		return true
	}
	plainLetters := len(aboveASCII.ReplaceAllString(word, ""))
	for _, run := range aboveASCII.FindAllString(word, -1) {
		if strings.ContainsRune(run, 'ƒ') { // the first octet of a katakana in Shift-JIS
			return false
		}
		length := utf8.RuneCountInString(run)
		_, firstSize := utf8.DecodeRuneInString(run)
		lower := strings.ToLower(run) == run
		capitalised := strings.HasPrefix(word, run) && strings.ToLower(word[firstSize:]) == word[firstSize:]
		allCapitals := plainLetters >= 2 && strings.ToUpper(word) == word
		plausible := length <= mostInARow && plainLetters >= length-1 && (lower || capitalised || allCapitals)
		if length > 1 && !plausible {
			return false
		}
	}
	return true
}
