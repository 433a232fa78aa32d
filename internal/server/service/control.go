package service

import (
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/sys/unix"

	"github.com/mcptt-go/mcptt/internal/base/text"
	"github.com/mcptt-go/mcptt/internal/base/version"
	"github.com/mcptt-go/mcptt/internal/server"
)

// This file is how the commands status and reload reach a running server: one question and one answer.

type question struct {
	Reload bool `json:"reload"`
}

type answer struct {
	Status   *server.Status `json:"status,omitempty"`
	Warnings []string       `json:"warnings,omitempty"`
	Error    string         `json:"error,omitempty"`
}

const controlPatience = 30 * time.Second

// controlSocket is an abstract one, named for the configuration. So it needs no folder, and no file outlives a crash.
func controlSocket(path string) string {
	if absolute, err := filepath.Abs(path); err == nil {
		path = absolute
	}
	if folder, err := filepath.EvalSymlinks(filepath.Dir(path)); err == nil {
		path = filepath.Join(folder, filepath.Base(path))
	}
	return fmt.Sprintf("@mcptt-server/%.12x", sha256.Sum256([]byte(path)))
}

// permitted stands in for the permissions that such a socket lacks.
func permitted(conn *net.UnixConn) (ok bool) {
	if raw, err := conn.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { // ok stays false if it fails
			peer, err := unix.GetsockoptUcred(int(fd), unix.SOL_SOCKET, unix.SO_PEERCRED)
			ok = err == nil && (peer.Uid == 0 || int(peer.Uid) == os.Geteuid())
		})
	}
	return ok
}

func (s *service) serveControl() (*net.UnixListener, error) {
	listener, err := net.ListenUnix("unix", &net.UnixAddr{Name: controlSocket(s.path)})
	if err != nil {
		return nil, err
	}
	go func() {
		for {
			conn, err := listener.AcceptUnix()
			if errors.Is(err, net.ErrClosed) {
				return
			} else if err != nil { // out of descriptors
				time.Sleep(100 * time.Millisecond)
				continue
			}
			_ = conn.SetDeadline(time.Now().Add(controlPatience)) // it fails only once closed
			_ = json.NewEncoder(conn).Encode(s.answer(conn))      // whoever asked has gone
			conn.Close()
		}
	}()
	return listener, nil
}

func (s *service) answer(conn *net.UnixConn) (a answer) {
	if !permitted(conn) {
		return answer{Error: "only root and the server's own user may ask it"}
	}
	var q question
	err := json.NewDecoder(conn).Decode(&q)
	if err == nil && q.Reload {
		a.Warnings, err = s.reload()
	}
	if err != nil {
		return answer{Error: err.Error()}
	}
	s.with(func() { a.Status = s.server.Status() })
	a.Status.Version = version.String()
	return a
}

func ask(path string, q question) (*server.Status, error) {
	conn, err := net.Dial("unix", controlSocket(path))
	if err != nil {
		return nil, failure{fmt.Errorf("no server runs with %s; name its file with --config", path), exitNoServer}
	}
	defer conn.Close()
	_ = conn.SetDeadline(time.Now().Add(controlPatience)) // it fails only once closed
	_ = json.NewEncoder(conn).Encode(q)                   // a refusal comes without the question being read
	var a answer
	if err := json.NewDecoder(conn).Decode(&a); err != nil {
		return nil, failure{fmt.Errorf("the server does not answer: %w", err), exitFailed}
	} else if a.Status == nil {
		return nil, failure{errors.New(a.Error), exitFailed}
	}
	for _, warning := range a.Warnings {
		fmt.Fprintln(os.Stderr, "mcptt-server: warning:", text.Safe(warning))
	}
	return a.Status, nil
}

func reloadCommand(path *string) *cobra.Command {
	return &cobra.Command{
		Use: "reload", Short: "Have a running server read its configuration again", Args: cobra.NoArgs,
		Long:    "Have a running server read its configuration again, as SIGHUP does, and say whether it could. Calls go on.",
		Example: "  mcptt-server reload --config server.toml",
		RunE: func(*cobra.Command, []string) error {
			status, err := ask(*path, question{Reload: true})
			if err == nil {
				_, err = fmt.Printf("reloaded, with %d users and %d partners\n", status.Accounts, len(status.Partners))
			}
			return err
		},
	}
}
