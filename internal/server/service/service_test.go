package service

import (
	"bytes"
	"encoding/json"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/mcptt-go/mcptt/internal/host/eventloop"
	"github.com/mcptt-go/mcptt/internal/server"
)

// command runs mcptt-server with a configuration file, and returns what it prints.
func command(path, line string) (string, error) {
	var out bytes.Buffer
	root := Root()
	root.SetOut(&out)
	root.SetArgs(append(strings.Fields(line), "--config", path))
	err := root.Execute()
	return out.String(), err
}

func initialised(t *testing.T, more string) (path string) {
	t.Helper()
	path = filepath.Join(t.TempDir(), "server.toml")
	if _, err := command(path, "init --address 192.0.2.9 --domain Example.org alice,bob "+more); err != nil {
		t.Fatal(err)
	}
	return path
}

// running returns a service that has its control socket, and no other.
func running(t *testing.T) *service {
	t.Helper()
	path := initialised(t, "")
	cfg, err := load(path)
	if err != nil {
		t.Fatal(err)
	}
	s := newService(path, cfg)
	s.server = server.New(cfg, server.Host{Clock: &s.loop.Clock, Rand: eventloop.NewRand(), Report: s.report})
	control, err := s.serveControl()
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		control.Close()
		s.loop.Stop()
		s.log.Close()
	})
	return s
}

func read(t *testing.T, path string) string {
	t.Helper()
	content, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(content)
}

func exitStatus(err error) int {
	f, _ := errors.AsType[failure](err)
	return f.status
}

func TestInitWritesAUsableConfigurationAndKeepsSecrets(t *testing.T) {
	path := initialised(t, "--public 2001:db8::1")
	if out, err := command(path, "--check"); err != nil || !strings.Contains(out, "domain example.org") {
		t.Errorf("%q, %v", out, err)
	}
	radio := filepath.Join(filepath.Dir(path), radiosFolder, "alice.toml")
	if content := read(t, radio); !strings.Contains(content, "tls://[2001:db8::1]:5061") {
		t.Error(content)
	}
	for _, secret := range []string{path, radio, filepath.Join(filepath.Dir(path), keyName)} {
		if info, err := os.Stat(secret); err != nil || info.Mode().Perm()&0o007 != 0 {
			t.Errorf("%s: %v, %v", secret, info, err)
		}
	}
}

func TestInitWritesOverNothing(t *testing.T) {
	path := initialised(t, "")
	before := read(t, path)
	if _, err := command(path, "init --address 192.0.2.9 carol"); err == nil || read(t, path) != before {
		t.Error(err)
	}
}

func TestCommandsSayWhenNoServerRuns(t *testing.T) {
	path := initialised(t, "")
	for _, line := range []string{"status", "reload", "events"} {
		if _, err := command(path, line); exitStatus(err) != exitNoServer {
			t.Errorf("%s: %v", line, err)
		}
	}
}

func TestAReloadThatNeedsARestartChangesNothing(t *testing.T) {
	s := running(t)
	withCarol := read(t, s.path) + "\n[[user]]\nid = 'carol'\npassword = 'a long enough secret'\n"
	for _, c := range []struct {
		file, status string
		exit         int
	}{
		{strings.ReplaceAll(withCarol, "192.0.2.9", "192.0.2.10"), "0 of 2 users", exitFailed},
		{withCarol, "0 of 3 users", 0},
	} {
		if err := os.WriteFile(s.path, []byte(c.file), 0o600); err != nil {
			t.Fatal(err)
		}
		_, err := command(s.path, "reload")
		if status, _ := command(s.path, "status"); exitStatus(err) != c.exit || !strings.Contains(status, c.status) {
			t.Errorf("%v, and then %s", err, status)
		}
	}
}

func TestEventsFollowTheAnswer(t *testing.T) {
	s := running(t)
	x, err := ask(s.path, question{Events: true})
	if err != nil {
		t.Fatal(err)
	}
	defer x.Close()
	sent := server.Event{Name: server.CallEmergency, User: "sip:alice@example.org", Emergency: server.EmergencyRaised}
	s.onLoop(func() { s.report(sent) })
	var got streamedEvent
	if err := x.rest.Decode(&got); err != nil || got.Name != sent.Name || got.Emergency != sent.Emergency {
		t.Errorf("%+v, %v", got, err)
	}
}

func TestASlowFollowerLosesEventsAndIsToldHowMany(t *testing.T) {
	var fs followers
	f, _ := fs.add()
	for range queueLength + 3 {
		fs.publish(server.Event{Name: server.CallEnded})
	}
	for range queueLength {
		<-f.queue
	}
	fs.publish(server.Event{Name: server.CallEnded, User: "sip:a@b", Text: "hung up"})
	stream, _ := json.Marshal(<-f.queue)
	var out strings.Builder
	err := printEvents(&out, json.NewDecoder(bytes.NewReader(stream)), false)
	if !strings.HasPrefix(out.String(), "(3 events were lost") ||
		!strings.HasSuffix(out.String(), "call.ended  sip:a@b  hung up\n") {
		t.Error(out.String())
	}
	if exitStatus(err) != exitNoServer {
		t.Errorf("the end of the stream gives %v", err)
	}
}

func TestFollowersAreBounded(t *testing.T) {
	var fs followers
	var last *follower
	for range maxFollowers {
		last, _ = fs.add()
	}
	if _, err := fs.add(); err == nil {
		t.Error("one too many was taken")
	}
	fs.remove(last)
	if _, err := fs.add(); err != nil {
		t.Error(err)
	}
}
