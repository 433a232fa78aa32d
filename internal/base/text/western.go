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

// Any octets are valid Windows-1252, so a file in GBK, Shift-JIS or a Cyrillic code page would
// give other names without a word. Those show by their runs of octets above ASCII, and by their signs.

var (
	// beforeComment is a line up to a # that is not in quotes. All our files have such comments.
	beforeComment = regexp.MustCompile(`^(?:[^#"']|"(?:[^"\\]|\\.)*"|'[^']*'|["'])*`)
	wordOrSign    = regexp.MustCompile(`[\p{Latin}]+|[^\x00-\x7f\p{Latin}]+`)
	// oneKanji is a value of two octets and perhaps a number, whose first would lead in Shift-JIS.
	oneKanji   = regexp.MustCompile(`["'][ƒ„…†‡ˆ‰Š‹ŒŽ‘’“”•–—˜™š›œžŸ][^\s\d"']\d*["']`)
	aboveASCII = regexp.MustCompile(`[^\x00-\x7f]+`)
)

const westernSigns = "\u00a0‘’“”„–—…€£°§«»·®©¿¡²³×±½¼¾µ"

// decodeLines takes each line apart, since one that was pasted in must not change the reading of the rest.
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
			if meant = asWestern(meant); !readsWestern(meant) || oneKanji.MatchString(meant) {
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

func readsWestern(line string) bool {
	for _, run := range aboveASCII.FindAllString(line, -1) {
		if letters := strings.Trim(run, westernSigns); letters != run && letters != "" && strings.Trim(run, "\u00a0‘’“”„«»¿¡") != letters {
			return false
		}
	}
	if doubles := strings.Count(line, "“") + strings.Count(line, "”") + strings.Count(line, "„"); doubles%2 != 0 || strings.Count(line, "‘") > strings.Count(line, "’") {
		return false
	}
	for _, piece := range wordOrSign.FindAllString(line, -1) {
		if first, _ := utf8.DecodeRuneInString(piece); unicode.Is(unicode.Latin, first) {
			if !isWesternWord(piece) {
				return false
			}
		} else if signs := strings.ReplaceAll(piece, "\u00a0", ""); utf8.RuneCountInString(signs) > 1 || strings.Trim(signs, westernSigns) != "" {
			return false
		}
	}
	return true
}

// isWesternWord allows accented letters in a row only within a word, and in its case.
func isWesternWord(word string) bool {
	if strings.Trim(word, "ÆØÅæøå") == "" {
		return true
	}
	plain := len(aboveASCII.ReplaceAllString(word, ""))
	for _, run := range aboveASCII.FindAllString(word, -1) {
		length, lower := utf8.RuneCountInString(run), strings.ToLower(run) == run
		_, firstSize := utf8.DecodeRuneInString(run)
		capitalised := strings.HasPrefix(word, run) && strings.ToLower(word[firstSize:]) == word[firstSize:]
		if strings.ContainsRune(run, 'ƒ') || length > 1 && (length > 3 || plain < length-1 || !lower && !capitalised && (plain < 2 || strings.ToUpper(word) != word)) {
			return false
		}
	}
	return true
}
