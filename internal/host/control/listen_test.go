package control

import (
	"os"
	"strings"
	"testing"
)

func TestListenSparesAFileThatIsNotASocket(t *testing.T) {
	path := socketPath(t)
	if err := os.WriteFile(path, []byte("notes"), 0o600); err != nil {
		t.Fatal(err)
	}
	if _, err := Listen(path); err == nil || !strings.Contains(err.Error(), "not a socket") {
		t.Errorf("got %v", err)
	}
	if content, err := os.ReadFile(path); string(content) != "notes" {
		t.Errorf("the file holds %q: %v", content, err)
	}
}

func TestListenExplainsALongPath(t *testing.T) {
	tooLong := socketPath(t) + strings.Repeat("x", maxSocketPath)
	if _, err := Listen(tooLong); err == nil || !strings.Contains(err.Error(), "Linux allows") {
		t.Errorf("got %v", err)
	}
}

func TestSocketPath(t *testing.T) {
	for _, c := range []struct{ flag, variable, runtime, want string }{
		{"a.sock", "b.sock", "/run/user/1", "a.sock"},
		{"", "b.sock", "/run/user/1", "b.sock"},
		{"", "", "/run/user/1", "/run/user/1/mcptt/control.sock"},
		{"", "", "", "/run/mcptt/control.sock"},
	} {
		t.Setenv("MCPTT_SOCKET", c.variable)
		t.Setenv("XDG_RUNTIME_DIR", c.runtime)
		if got := SocketPath(c.flag); got != c.want {
			t.Errorf("%+v: got %s", c, got)
		}
	}
}
