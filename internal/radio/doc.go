// Package radio is one MCPTT radio, without I/O, so that the daemon and the simulator run the same code.
// It owns the routing of datagrams, commands and expiries to the radio's parts, the choice of the call that a command
// means, and what is saved across a restart. The parts are the packages below this one, and each owns its state.
//
// A host gives [New] the settings, a [Host] and the [SavedState] of the last run. It then brings the radio its events:
//
//   - the passing of time, by [Radio.Advance];
//   - datagrams, by [Radio.Receive];
//   - the user's commands, by [Radio.Do];
//   - the microphone's frames, by [Radio.Captured].
//
// A Radio is one event loop: its host calls one method at a time, and each runs its event to completion.
// That includes the effects that the event has queued, which is why the methods end with the loop's Settle.
//
// "Our user" is this radio's user. A holder is a number by which the host names whatever holds the button down, such as a
// connection to the control socket. A conversation is a private or ad hoc call, whichever way it goes.
//
// The package and its parts may import only the library packages, base, api and signal.
package radio
