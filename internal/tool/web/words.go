package web

import (
	"regexp"
	"slices"
	"strings"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/ident"
)

// This file makes names, and the radio's own words, fit for a phone's user.

// wholeName returns what to call a group or a user. A user has their domain only if that is a foreign one.
func wholeName(s *api.Status, id string) string {
	if i := slices.IndexFunc(s.Groups, func(g api.GroupStatus) bool { return g.ID == id }); i >= 0 {
		return s.Groups[i].Name
	}
	if domain := ident.Domain(id); domain == "" || domain == ident.Domain(s.User) || domain == ident.DefaultDomain {
		return ident.UserPart(id)
	}
	return strings.TrimPrefix(id, "sip:")
}

// nameOf returns what to call a group or a user where there is little room. It shortens a long name to its two ends.
// If another group's name begins alike, it also keeps the letters at which the two first differ.
func nameOf(s *api.Status, id string) string {
	const (
		maxLetters  = 34
		keptLetters = 10 // in each part of a longer name
	)
	name := []rune(wholeName(s, id))
	if len(name) <= maxLetters {
		return string(name)
	}
	differsAt := 0
	for _, g := range s.Groups {
		if g.ID != id {
			differsAt = max(differsAt, sharedStart(name, []rune(g.Name)))
		}
	}
	tailAt := len(name) - keptLetters
	parts := []string{string(name[:keptLetters]), string(name[tailAt:])}
	if differsAt >= keptLetters && differsAt < tailAt {
		from := differsAt - keptLetters/2
		parts = slices.Insert(parts, 1, string(name[from:from+keptLetters]))
	}
	return strings.Join(parts, "…")
}

func sharedStart(a, b []rune) (length int) {
	for length < min(len(a), len(b)) && a[length] == b[length] {
		length++
	}
	return length
}

var (
	anID = regexp.MustCompile(`\bsips?:[^\s"@]+@[\w.-]*\w`)
	// adviceToType matches a clause that names a command or a flag.
	adviceToType = regexp.MustCompile(`; [^;]*("mcptt[ d-]|\s--\w)[^;]*`)
)

// plain returns words of the radio's with names in the place of IDs, and without the advice that needs a command line.
func plain(s *api.Status, words string) string {
	words = adviceToType.ReplaceAllString(words, "")
	return anID.ReplaceAllStringFunc(words, func(id string) string { return nameOf(s, id) })
}
