// Package control is the control socket: JSON-RPC 2.0, one object a line, with
// its server and a typed client. docs/control.md describes it.
//
// The JSON-RPC libraries at hand end a connection at a line they cannot parse or
// at the end of its input, or run its requests out of order. A user of socat needs
// an answer in the first two cases, and a press must come before its release.
package control

import (
	"encoding/json"
	"os"
	"path/filepath"

	"github.com/mcptt-go/mcptt/internal/api"
)

// Limits.
const (
	MaxLine    = 256 << 10
	MaxClients = 64

	maxPending      = 64   // requests of one client that await their answers
	maxQueuedEvents = 1024 // for one subscriber
)

// Methods besides the radio's commands.
const (
	MethodStatus     = "status"
	MethodPeers      = "peers"
	MethodEvents     = "events"
	MethodDevices    = "devices"
	MethodPorts      = "ports"
	methodHandset    = "handset"
	methodMicrophone = "microphone"

	// Those of the notifications.
	methodEvent       = "event"
	methodLoudspeaker = "loudspeaker"
)

// Error codes. The negative ones are JSON-RPC's.
const (
	CodeRefused        = 1
	codeParse          = -32700
	codeInvalidRequest = -32600
	codeUnknownMethod  = -32601
	CodeInvalidParams  = -32602
)

// Error is a JSON-RPC error.
type Error struct {
	Code    int    `json:"code"`
	Message string `json:"message"`
}

func (e *Error) Error() string { return e.Message }

// message is a request, a response or a notification.
type message struct {
	Version string          `json:"jsonrpc"`
	ID      json.RawMessage `json:"id,omitempty"`
	Method  string          `json:"method,omitempty"`
	Params  json.RawMessage `json:"params,omitempty"`
	Result  json.RawMessage `json:"result,omitempty"`
	Error   *Error          `json:"error,omitempty"`
}

const version = "2.0"

// Params is the parameters of every command.
type Params struct {
	api.Command
	// Hold makes a press end with the connection.
	Hold bool `json:"hold,omitempty"`
	// Audio is speech for say: 16 kHz mono, 16-bit little-endian. With More it is
	// only stored, in front of that of the next say.
	Audio []byte `json:"audio,omitempty"`
	More  bool   `json:"more,omitempty"`
}

type subscription struct {
	Trace bool `json:"trace,omitempty"`
}

// SystemSocket is the socket of a radio that runs as a service.
const SystemSocket = "/run/mcptt/control.sock"

// SocketPath returns where a daemon listens, given its --socket.
func SocketPath(flag string) string {
	switch {
	case flag != "":
		return flag
	case os.Getenv("MCPTT_SOCKET") != "":
		return os.Getenv("MCPTT_SOCKET")
	case os.Getenv("XDG_RUNTIME_DIR") != "":
		return filepath.Join(os.Getenv("XDG_RUNTIME_DIR"), "mcptt", "control.sock")
	}
	return SystemSocket
}

// FindSocket is SocketPath for a client. A user who has no daemon of their own means the service.
func FindSocket(flag string) string {
	path := SocketPath(flag)
	if _, err := os.Stat(path); err != nil && flag == "" && os.Getenv("MCPTT_SOCKET") == "" {
		if _, err := os.Stat(filepath.Dir(SystemSocket)); err == nil {
			return SystemSocket
		}
	}
	return path
}
