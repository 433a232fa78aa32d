//go:build vm

package vm

import (
	"encoding/json"
	"fmt"
	"net"
	"sync"
	"time"
)

// channel speaks QEMU's machine protocol, to its monitor or to its agent in the guest.
type channel struct {
	mu      sync.Mutex
	conn    net.Conn
	replies *json.Decoder
}

func dial(path string) (*channel, error) {
	conn, err := net.Dial("unix", path)
	if err != nil {
		return nil, err
	}
	return &channel{conn: conn, replies: json.NewDecoder(conn)}, nil
}

func call[Result, Arguments any](c *channel, command string, arguments Arguments) (result Result, err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if err := c.conn.SetDeadline(time.Now().Add(bootPatience)); err != nil {
		return result, err
	}
	err = json.NewEncoder(c.conn).Encode(struct {
		Execute   string    `json:"execute"`
		Arguments Arguments `json:"arguments"`
	}{command, arguments})
	for err == nil {
		var reply struct {
			Return *Result
			Error  *struct{ Desc string }
		}
		err = c.replies.Decode(&reply)
		switch {
		case reply.Error != nil:
			err = fmt.Errorf("%s: %s", command, reply.Error.Desc)
		case reply.Return != nil:
			return *reply.Return, nil
		} // anything else is the greeting or an event
	}
	return result, err
}

type nothing struct{}

// execute runs a script in the guest until it ends, and returns all that it printed.
func (c *channel) execute(script string) (output string, status int, err error) {
	type process struct {
		PID int `json:"pid"`
	}
	type outcome struct {
		Exited           bool
		ExitCode, Signal int
		Output           []byte `json:"out-data"`
	}
	started, err := call[process](c, "guest-exec", struct {
		Path    string   `json:"path"`
		Arg     []string `json:"arg"`
		Capture bool     `json:"capture-output"`
	}{"/bin/bash", []string{"-ec", "exec 2>&1; export HOME=/root LANG=C.UTF-8\n" + script}, true})
	for began := time.Now(); err == nil; {
		time.Sleep(min(pollInterval+time.Since(began)/6, 10*pollInterval)) // asking costs the guest time too
		var state outcome
		state, err = call[outcome](c, "guest-exec-status", started)
		if state.Exited {
			return string(state.Output), state.ExitCode + state.Signal, nil
		}
		if time.Since(began) > bootPatience {
			err = fmt.Errorf("it still runs after %v", bootPatience)
		}
	}
	return "", 0, err
}

// monitor gives a command as it would be typed. Those that we use print only their errors.
func (c *channel) monitor(line string) error {
	complaint, err := call[string](c, "human-monitor-command", struct {
		Line string `json:"command-line"`
	}{line})
	if complaint != "" {
		return fmt.Errorf("%s: %s", line, complaint)
	}
	return err
}

// key moves a key of the keyboard that was plugged in last, once for each of moves.
func (c *channel) key(name string, moves ...bool) error {
	var events []json.RawMessage
	for _, down := range moves {
		const keyEvent = `{"type":"key","data":{"down":%t,"key":{"type":"qcode","data":%q}}}`
		events = append(events, fmt.Appendf(nil, keyEvent, down, name))
	}
	_, err := call[nothing](c, "input-send-event", struct {
		Events []json.RawMessage `json:"events"`
	}{events})
	return err
}
