package agent

// This file reads and writes the small pieces of SIP's text: times, URIs, quoted strings and first lines.

import (
	"bytes"
	"errors"
	"fmt"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/mcptt/internal/base/text"
)

const (
	// MaxMessage is the longest SIP message, in octets.
	MaxMessage = 65000
	// maxPhrase is the longest quoted string that we write or keep, in octets.
	maxPhrase = 300
)

// NewParser returns a parser that refuses a message longer than MaxMessage.
func NewParser() *sip.Parser {
	p := sip.NewParser()
	p.MaxMessageLength = MaxMessage
	return p
}

// Seconds writes a time as headers have it, in whole seconds.
func Seconds(d time.Duration) string { return strconv.FormatInt(int64(d/time.Second), 10) }

func parseSeconds(value string) (_ time.Duration, ok bool) {
	seconds, err := strconv.ParseUint(value, 10, 32)
	return time.Duration(seconds) * time.Second, err == nil || errors.Is(err, strconv.ErrRange) // too much is the most
}

// URI returns an ID as headers have it, with every character escaped that could mean anything there (19.1.2).
// The colon after the scheme, the @ before the host and what is escaped already are kept.
func URI(id string) string {
	schemeEnd := strings.IndexByte(id, ':')
	userEnd := strings.LastIndexByte(id, '@')
	var out strings.Builder
	for i := range len(id) {
		if i == schemeEnd || i == userEnd || isHarmless(id[i]) || beginsWithEscape(id[i:]) {
			out.WriteByte(id[i])
		} else {
			fmt.Fprintf(&out, "%%%02X", id[i])
		}
	}
	return out.String()
}

// isHarmless reports whether a character is unreserved in a URI (25.1), or is the plus of a telephone number.
func isHarmless(c byte) bool {
	alphanumeric := 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z' || '0' <= c && c <= '9'
	return alphanumeric || strings.IndexByte("-_.!~*'()+", c) >= 0
}

// beginsWithEscape reports whether s begins with a per cent sign and two hexadecimal digits.
func beginsWithEscape(s string) bool {
	return len(s) >= 3 && s[0] == '%' && strings.Trim(s[1:3], "0123456789abcdefABCDEF") == ""
}

// Unescape returns a user part as it was before URI escaped it. A part with a faulty escape is returned as it is.
func Unescape(part string) string {
	if plain, err := url.PathUnescape(part); err == nil {
		return plain
	}
	return part
}

// quote returns a phrase as a quoted string of one line.
func quote(phrase string) string {
	return `"` + strings.NewReplacer(`\`, `\\`, `"`, `\"`).Replace(clip(phrase)) + `"`
}

// unquote returns the first quoted string in a header's value, safe to print.
func unquote(value string) string {
	_, rest, _ := strings.Cut(value, `"`)
	var out strings.Builder
	for i := 0; i < len(rest) && rest[i] != '"'; i++ {
		if rest[i] == '\\' && i+1 < len(rest) {
			i++
		}
		out.WriteByte(rest[i])
	}
	return clip(out.String())
}

// clip returns at most maxPhrase octets of a phrase, as valid UTF-8 without control characters.
func clip(phrase string) string {
	start := phrase[:min(len(phrase), maxPhrase)]
	return text.Safe(strings.ToValidUTF8(start, ""))
}

// NameOf returns the method of an encoded request, or the status and phrase of an encoded response.
func NameOf(message []byte) string {
	if len(bytes.TrimSpace(message)) == 0 {
		return "keepalive"
	}
	firstLine, _, _ := bytes.Cut(message, []byte("\r"))
	if status, isResponse := bytes.CutPrefix(firstLine, []byte("SIP/2.0 ")); isResponse {
		return string(status)
	}
	method, _, _ := bytes.Cut(firstLine, []byte(" "))
	return string(method)
}
