// Package ident handles MCPTT user and group IDs, which are SIP URIs. Parse makes an ID of what
// a person has typed, and Matches and Meant find the IDs that a typed name may stand for.
package ident

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

// MaxLength is the longest ID in octets: floor control gives its length in one octet.
const MaxLength = 255

// DefaultDomain is the domain of a bare name.
const DefaultDomain = "mcptt.local"

// Parse turns what a person typed into an ID. A bare name becomes sip:NAME@mcptt.local,
// with %20 for each run of spaces in it (RFC 3261 19.1.2).
func Parse(typed string) (string, error) { return ParseIn(typed, DefaultDomain) }

// ParseIn is Parse with another domain for a bare name.
func ParseIn(typed, domain string) (string, error) {
	id := escapeSpaces(strings.TrimSpace(typed))
	if id == "" {
		return "", errors.New("the ID is empty")
	}
	if !utf8.ValidString(typed) {
		return "", fmt.Errorf("the ID %q is not UTF-8; set the terminal or the script to that encoding", typed)
	}
	if strings.Contains(id, " ") && strings.ContainsAny(id, ":@") {
		return "", fmt.Errorf("the ID %q is read as a URI because of its : or @, "+
			"and then has a space outside its name; leave that character out", typed)
	}
	if strings.ContainsFunc(id, func(r rune) bool { return unicode.IsSpace(r) || !unicode.IsGraphic(r) }) {
		return "", fmt.Errorf("the ID %q has a control character, or a space that is not between the words of its name", typed)
	}
	if name, _, _ := strings.Cut(id, "@"); !strings.Contains(name, ":") {
		id = "sip:" + id
	}
	id = Canonical(id)
	if strings.HasPrefix(id, "sip:") && !strings.Contains(id, "@") {
		id += "@" + domain
	}
	if UserPart(id) == "" || strings.HasSuffix(id, "@") {
		return "", fmt.Errorf("the ID %q lacks a name or a host", typed)
	}
	if len(id) > MaxLength {
		return "", fmt.Errorf("the ID is %d octets long; the limit is %d", len(id), MaxLength)
	}
	return id, nil
}

const space = "%20"

// escapeSpaces puts %20 for each run of spaces between the words of an ID's name. A name that begins or ends
// with a space is left as it is, for Parse to refuse.
func escapeSpaces(id string) string {
	name, _, _ := strings.Cut(id, "@")
	start := strings.IndexByte(name, ':') + 1
	isSpace := func(r rune) bool { return unicode.Is(unicode.Zs, r) }
	if words := name[start:]; strings.TrimFunc(words, isSpace) == words {
		return id[:start] + strings.Join(strings.FieldsFunc(words, isSpace), space) + id[len(name):]
	}
	return id
}

// Canonical lowers the parts of an ID whose case does not count: the scheme and
// the host, but not the user part (RFC 3261 19.1.4).
func Canonical(id string) string {
	colon, at := strings.IndexByte(id, ':')+1, strings.LastIndexByte(id, '@')
	if at < colon {
		at = len(id)
	}
	scheme, host := strings.ToLower(id[:colon]), strings.ToLower(id[at:])
	if scheme == id[:colon] && host == id[at:] {
		return id
	}
	return scheme + id[colon:at] + host
}

// UserPart returns "alice" for sip:alice@example.org, and a name with spaces as it was typed.
func UserPart(id string) string {
	name, _, _ := strings.Cut(id, "@")
	return strings.ReplaceAll(name[strings.IndexByte(name, ':')+1:], space, " ")
}

// Domain returns "example.org" for sip:alice@example.org.
func Domain(id string) string { return id[strings.LastIndexByte(id, '@')+1:] }

// HasDefaultDomain reports whether an ID is in the domain that Parse gives a bare name.
func HasDefaultDomain(id string) bool { return Domain(id) == DefaultDomain }

// Matches reports whether a person who typed name could mean id.
func Matches(id, name string) bool {
	if !strings.ContainsAny(name, ":@") {
		return strings.EqualFold(UserPart(id), UserPart(escapeSpaces(name)))
	}
	full, err := Parse(name)
	return err == nil && full == id
}

// Meant returns the IDs in a list that a typed name matches. If some match in letter case too, only those are returned.
func Meant(ids []string, name string) []string {
	ids = slices.DeleteFunc(slices.Clone(ids), func(id string) bool { return !Matches(id, name) })
	if exact := slices.DeleteFunc(slices.Clone(ids), func(id string) bool { return UserPart(id) != name }); len(exact) > 0 {
		return exact
	}
	return ids
}

// Index returns the index of an ID in a list, or -1. As at a server, case does not count.
func Index(ids []string, id string) int {
	return slices.IndexFunc(ids, func(other string) bool { return strings.EqualFold(other, id) })
}
