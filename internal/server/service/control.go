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

	"github.com/mcptt-go/mcptt/internal/base/version"
	"github.com/mcptt-go/mcptt/internal/server"
)

// This file is how the commands status, reload and events reach a running server. Each connection carries one question and
// one answer, as lines of JSON. If the question asks for events, they follow the answer for as long as the connection lasts.

// question asks for the server's status, and may ask for more.
type question struct {
	Reload bool `json:"reload"`
	Events bool `json:"events,omitempty"`
}

// answer has the status, or else an error.
type answer struct {
	Status   *server.Status `json:"status,omitempty"`
	Warnings []string       `json:"warnings,omitempty"`
	Error    string         `json:"error,omitempty"`
	// EventsFollow says that the question for events has been understood. A server of an earlier release ignores it.
	EventsFollow bool `json:"events_follow,omitempty"`
}

const (
	// controlPatience is how long either end waits for the question or the answer.
	controlPatience = 30 * time.Second
	// acceptRetryGap is the pause after a failure to accept, which means that there are no file descriptors left.
	acceptRetryGap = 100 * time.Millisecond
)

// controlSocket returns the name of the socket of the server that runs with a configuration file.
// The socket is abstract, so it needs no folder, and no file outlives a crash.
func controlSocket(path string) string {
	if absolute, err := filepath.Abs(path); err == nil {
		path = absolute
	}
	if folder, err := filepath.EvalSymlinks(filepath.Dir(path)); err == nil {
		path = filepath.Join(folder, filepath.Base(path))
	}
	return fmt.Sprintf("@mcptt-server/%.12x", sha256.Sum256([]byte(path)))
}

// isPermitted reports whether the other end is root or our own user. An abstract socket has no permissions of its own.
func isPermitted(conn *net.UnixConn) (permitted bool) {
	raw, err := conn.SyscallConn()
	if err != nil {
		return false
	}
	_ = raw.Control(func(fd uintptr) { // permitted stays false if this fails
		peer, err := unix.GetsockoptUcred(int(fd), unix.SOL_SOCKET, unix.SO_PEERCRED)
		permitted = err == nil && (peer.Uid == 0 || int(peer.Uid) == os.Geteuid())
	})
	return permitted
}

// serveControl answers questions, one at a time, until the listener that it returns is closed.
func (s *service) serveControl() (*net.UnixListener, error) {
	listener, err := net.ListenUnix("unix", &net.UnixAddr{Name: controlSocket(s.path)})
	if err != nil {
		return nil, err
	}
	go func() {
		for {
			conn, err := listener.AcceptUnix()
			switch {
			case errors.Is(err, net.ErrClosed):
				return
			case err != nil:
				time.Sleep(acceptRetryGap)
			default:
				s.serveConnection(conn)
			}
		}
	}()
	return listener, nil
}

// serveConnection answers one question. It closes the connection, or hands it to a goroutine that sends the events.
func (s *service) serveConnection(conn *net.UnixConn) {
	_ = conn.SetDeadline(time.Now().Add(controlPatience)) // it fails only once closed
	a, f, err := s.answerQuestion(conn)
	if err != nil {
		a = answer{Error: err.Error()}
	}
	_ = json.NewEncoder(conn).Encode(a) // it fails only if whoever asked has gone
	if f == nil {
		conn.Close()
		return
	}
	_ = conn.SetDeadline(time.Time{})
	go s.followers.stream(f, conn)
}

// answerQuestion reads the question and does what that asks. The follower is nil unless it asks for events.
func (s *service) answerQuestion(conn *net.UnixConn) (a answer, f *follower, err error) {
	if !isPermitted(conn) {
		return a, nil, errors.New("only root and the server's own user may ask it")
	}
	var q question
	err = json.NewDecoder(conn).Decode(&q)
	if err == nil && q.Reload {
		a.Warnings, err = s.reload()
	}
	if err != nil {
		return a, nil, err
	}
	s.onLoop(func() { // both at once, so that no event falls between the status and the first that is sent
		a.Status = s.server.Status()
		if q.Events {
			f, err = s.followers.add()
		}
	})
	a.Status.Version = version.String()
	a.EventsFollow = f != nil
	return a, f, err
}

// exchange is a command's connection to a running server, after the answer has come.
type exchange struct {
	net.Conn
	status *server.Status
	// rest reads what follows the answer.
	rest *json.Decoder
}

// ask puts a question to the server that runs with a configuration file, and prints any warnings. The caller closes the result.
func ask(path string, q question) (*exchange, error) {
	conn, err := net.Dial("unix", controlSocket(path))
	if err != nil {
		return nil, failure{fmt.Errorf("no server runs with %s; name its file with --config", path), exitNoServer}
	}
	_ = conn.SetDeadline(time.Now().Add(controlPatience)) // it fails only once closed
	_ = json.NewEncoder(conn).Encode(q)                   // a refusal comes without the question being read
	decoder := json.NewDecoder(conn)
	var a answer
	if err := decoder.Decode(&a); err != nil {
		a = answer{Error: "the server does not answer: " + err.Error()}
	}
	if a.Status == nil {
		conn.Close()
		return nil, failure{errors.New(a.Error), exitFailed}
	}
	if q.Events && !a.EventsFollow {
		conn.Close()
		return nil, failure{errors.New("the server that runs is too old to have events; restart it"), exitNoServer}
	}
	_ = conn.SetDeadline(time.Time{})
	printWarnings(a.Warnings)
	return &exchange{Conn: conn, status: a.Status, rest: decoder}, nil
}

func reloadCommand(path *string) *cobra.Command {
	return &cobra.Command{
		Use: "reload", Short: "Have a running server read its configuration again", Args: cobra.NoArgs,
		Long:    "Have a running server read its configuration again, as SIGHUP does, and say whether it could. Calls go on.",
		Example: "  mcptt-server reload --config server.toml",
		RunE: func(c *cobra.Command, _ []string) error {
			x, err := ask(*path, question{Reload: true})
			if err != nil {
				return err
			}
			defer x.Close()
			_, err = fmt.Fprintf(c.OutOrStdout(), "reloaded, with %d users and %d partners\n",
				x.status.Accounts, len(x.status.Partners))
			return err
		},
	}
}
