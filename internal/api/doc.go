// Package api is what a front end knows of a radio. It holds types and no state.
//
// A front end sends a [Command] and gets a [Result]. It follows the radio by its [Event]s, and asks for its [Status].
// A [Reason] says why something has happened, and a [Fault] what is wrong now; each has a code for programs beside its words.
// The codes, and the JSON names of the fields, are the control socket's protocol, and do not change.
// docs/reference/control-socket.md describes it.
//
// "We" and "our user" are the radio and its user. The package may import only the library packages and base.
package api
