package lab

import (
	"bytes"
	"os"
	"os/exec"
	"strings"
	"testing"
)

const internal = "github.com/mcptt-go/mcptt/internal/"

func goList(t *testing.T, arguments ...string) []string {
	t.Helper()
	out, err := exec.Command("go", append([]string{"list"}, arguments...)...).Output()
	if err != nil || len(out) == 0 {
		t.Fatalf("go list %q: %v", arguments, err)
	}
	return strings.Split(strings.TrimSpace(string(out)), "\n")
}

// depguard sees only direct imports.
func TestNothingIsLinkedThatMustNotBe(t *testing.T) {
	for forbidden, users := range map[string][]string{
		"radio": {
			"tool/console", "tool/web", "tool/command", "host/panel", "host/render", "host/control", "../cmd/mcptt-server",
		},
		"server": {"../cmd/mcpttd"},
		"tool":   {"../cmd/mcpttd", "../cmd/mcptt-server"},
		"lab":    {"../cmd/mcptt", "../cmd/mcpttd", "../cmd/mcptt-server"},
	} {
		for _, user := range users {
			for _, dependency := range goList(t, "-deps", "./../"+user) {
				if strings.HasPrefix(dependency, internal+forbidden) {
					t.Errorf("%s links %s", user, dependency)
				}
			}
		}
	}
}

func TestFoldersAreFewAndSayWhatTheyMayImport(t *testing.T) {
	const maxEntries = 9
	entries, err := os.ReadDir("..")
	if err != nil || len(entries) > maxEntries {
		t.Errorf("internal has %d entries: %v", len(entries), err)
	}
	for _, entry := range entries {
		if doc, err := exec.Command("go", "doc", "../"+entry.Name()).Output(); !bytes.Contains(doc, []byte("may import")) {
			t.Errorf("the comment of %s does not say what it may import: %v", entry.Name(), err)
		}
	}
}
