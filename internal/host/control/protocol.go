// Package control is the control socket: JSON-RPC 2.0, one object a line, with
// its server and a typed client. docs/reference/control-socket.md describes it.
//
// A daemon calls Listen, runs a Server on the listener, and gives that the radio's events by Publish. Any other
// program calls Dial. No client can keep the radio waiting: all that goes to one is queued in its outbox.
//
// The JSON-RPC libraries at hand end a connection at a line they cannot parse or
// at the end of its input, or run its requests out of order. A user of socat needs
// an answer in the first two cases, and a press must come before its release.
//
// A "holder" is the number of a connection. A command that carries it, such as a press, lasts only as long as that connection.
// A "handset" is a connection that acts as the radio's microphone and loudspeaker, as a phone's web page does.
package control

import (
	"encoding/json"

	"github.com/mcptt-go/mcptt/internal/api"
)

// Limits.
const (
	MaxLine    = 256 << 10 // octets in one request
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

	// The methods of the notifications that the server sends.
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
	// only stored, and goes in front of the speech of the next say.
	Audio []byte `json:"audio,omitempty"`
	More  bool   `json:"more,omitempty"`
}

// subscription is the parameters of MethodEvents.
type subscription struct {
	Trace bool `json:"trace,omitempty"`
}
