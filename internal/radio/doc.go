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
// connection to the control socket. A conversation is a private or ad hoc call, whether it goes directly or through a server.
// The board (call.Board) is what all calls share, such as the button. A handset is a holder that brings its own microphone.
//
// An emergency stands from its raising until it is ended or lapses, and its user is then in danger. It is abandoned if that
// user has hung up. A call is borrowed if our user did not ask for help there, and it became an emergency only because the
// button went there to find a listener. The foremost of several calls is the one that ranks highest (call.Best).
//
// The package and its parts may import only the library packages, base, api and signal.
package radio
