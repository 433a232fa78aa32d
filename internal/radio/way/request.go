package way

import (
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/keys/secure"
)

// This file describes an outgoing private call, as a conversation asks a way to place it.

// Request describes a private call that a way is to place.
type Request struct {
	// Callees has one user, except in a call that the server gives to the first who answers.
	Callees []string
	// ToAlias says that the one callee is a functional alias.
	ToAlias       bool
	FirstToAnswer bool
	Mode          Mode
	Duplex        bool
	// Emergency is nil in an ordinary call.
	Emergency *Emergency
	Key       Key
	// Particulars and Origin are passed on only by a server.
	Particulars api.Particulars
	Origin      Origin
}

// Mode is how a call is to be answered.
type Mode uint8

// The modes.
const (
	Automatic     Mode = iota // the called radio answers by itself, unless it is set to ring
	Manual                    // the call rings
	Forced                    // the call is answered even by a radio that is set to ring
	CalleesChoice             // as the called radio is set
)

// Key is how a private call of ours is to be protected. The zero value is in the clear.
type Key struct {
	// ByIdentity has a fresh key sent by MIKEY-SAKKE.
	ByIdentity bool
	// Period is the key period of the callee's identity keys, if its refusal has named one. Zero means the present period.
	Period int64
	// Ring has the group's key under which the call's own is agreed.
	Ring *secure.Ring
}

// Protects reports whether the call is keyed at all.
func (k Key) Protects() bool { return k.ByIdentity || k.Ring != nil }

// Origin is the service by which another user has had our radio place a call. It is zero for our user's own calls.
type Origin struct {
	Service Service
	// Forwardings counts how often the call has been forwarded.
	Forwardings int
}

// Service is a way in which one user has another's radio place a call (TS 24.379 11.1.7 to 11.1.9).
type Service uint8

// The services.
const (
	NoService Service = iota
	RemoteCall
	Transfer
	Forwarding
)
