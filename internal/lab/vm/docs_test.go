//go:build vm

package vm

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

// page is a file of docs/, and section the text under one of its headings.
type (
	page    string
	section string
)

const (
	guide     page = "guides/pi-radio.md"
	fieldTest page = "guides/test-a-network.md"
	wifiGuide page = "guides/set-up-wifi.md"
	panelPage page = "reference/panel.md"
	filesPage page = "reference/files.md"
	reference page = "reference/radio-settings.md"
)

func (p page) section(t *testing.T, heading string) section {
	t.Helper()
	text, err := os.ReadFile(filepath.Join("../../../docs", string(p)))
	must(t, err)
	_, rest, found := strings.Cut(string(text), "# "+heading+"\n")
	if !found {
		t.Fatalf("%s has no heading %q", p, heading)
	}
	rest, _, _ = strings.Cut(rest, "\n##")
	return section("\n" + rest)
}

// all returns what the pattern's group matches, each time. It must match.
func (s section) all(t *testing.T, pattern string) (found []string) {
	t.Helper()
	for _, m := range regexp.MustCompile(pattern).FindAllStringSubmatch(string(s), -1) {
		found = append(found, m[1])
	}
	if found == nil {
		t.Fatalf("nothing like %s in:\n%s", pattern, s)
	}
	return found
}

// commands returns an indented block.
func (s section) commands(t *testing.T, index int) string {
	t.Helper()
	return strings.ReplaceAll(s.all(t, `\n((?:\n    .*)+)`)[index], "\n    ", "\n")[1:] + "\n"
}

func (s section) toml(t *testing.T, index int) string {
	t.Helper()
	return s.all(t, "(?s)```toml\n(.*?)```")[index]
}

// code returns the first code span that begins so.
func (s section) code(t *testing.T, beginning string) string {
	t.Helper()
	return s.all(t, "`("+regexp.QuoteMeta(beginning)+"[^`]*)`")[0]
}

// replaced fails if the page no longer says what a test means to change.
func replaced(t *testing.T, text, old, with string) string {
	t.Helper()
	if !strings.Contains(text, old) {
		t.Fatalf("no %q in:\n%s", old, text)
	}
	return strings.ReplaceAll(text, old, with)
}

func without(t *testing.T, text, part string) string {
	t.Helper()
	return replaced(t, text, part, "")
}
