// Package callctl is off-network MCPTT call control (TS 24.379): the group call
// with its call type (10.2), the broadcast group call (10.3), the private call
// with its call type (11.2) and the emergency alert (12.2).
//
// The machines do no I/O. They take the user's requests, received messages and
// the expiries of timers on Env.Clock, and give effects to Env.Emit. None is safe
// for concurrent use. The owner routes messages to them, and drops its own
// looped-back datagrams and any message whose SDP it cannot accept.
package callctl

import (
	"math/rand/v2"
	"time"

	"github.com/mcptt-go/mcptt/internal/base/statetable"
	"github.com/mcptt-go/mcptt/monp"
	"github.com/mcptt-go/mcptt/timers"
)

// Env is what a machine is handed by its owner.
type Env struct {
	UserID string
	Deny   Permissions
	// Strict sends nothing, and joins no call, that the standard's procedures would not.
	Strict bool

	Clock  *timers.Clock
	Timers *timers.Config
	// Rand draws call identifiers and delays. Seed it unpredictably, or a
	// restarted radio repeats its identifiers.
	Rand *rand.Rand
	// Emit receives the effects in order. It must not call the machine.
	Emit func(Effect)
}

// Permissions is a set of things that a user may be barred from (TS 24.483).
type Permissions uint16

// The permissions.
const (
	StartEmergency         Permissions = 1 << iota // start an emergency group call
	StartImminentPeril                             // start an imminent peril group call
	UpgradeEmergency                               // upgrade a group call to emergency
	UpgradeImminentPeril                           // upgrade a group call to imminent peril
	CancelEmergency                                // end another user's group emergency
	CancelImminentPeril                            // end another user's imminent peril
	StartBroadcast                                 // start a broadcast
	RaiseAlert                                     // raise an emergency alert
	CancelAlert                                    // cancel one's own alert
	StartPrivate                                   // start a private call
	AutomaticCommencement                          // have it answered automatically
	ManualCommencement                             // have it ring
	PrivateEmergency                               // start, or upgrade to, a private emergency
	CancelPrivateEmergency                         // end the other side's private emergency
)

func (e *Env) allows(p Permissions) bool { return e.Deny&p == 0 }

func (e *Env) start(t *timers.Timer, name timers.Name) { t.Start(e.Timers.Duration(name)) }
func (e *Env) send(m monp.Message)                     { e.Emit(Send{m}) }
func (e *Env) newCallID() uint16                       { return uint16(e.Rand.Uint32()) }

// between draws a duration from low up to high.
func (e *Env) between(low, high time.Duration) time.Duration {
	return low + time.Duration(e.Rand.Int64N(int64(high-low)+1))
}

func (e *Env) machine(t *statetable.Table) *statetable.Machine[State] {
	return statetable.New(t, func(machine string, from State, event string, to State) {
		e.Emit(Transition{machine, from, to, event})
	})
}

// State is a state of one of the machines, by its name in the standard.
type State string

var on = statetable.On[State]
