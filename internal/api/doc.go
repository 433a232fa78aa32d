// Package api is what a front end knows of a radio. It holds types and no state.
//
// A front end sends a [Command] and gets a [Result]. It follows the radio by its [Event]s, and asks for its [Status].
// A [Reason] says why something has happened, and a [Fault] what is wrong now; each has a code for programs beside its words.
// The codes, and the JSON names of the fields, are the control socket's protocol, and do not change.
// docs/reference/control-socket.md describes it.
//
// A call goes directly from radio to radio, or through a server. The floor is the right to talk in a call, and a press of
// the talk button asks for it. An ad hoc call is a group call through a server, among users whom the caller chooses.
// The raiser of an alert or an emergency is the user who has called for help. An emergency stands until it is ended.
//
// "We" and "our user" are the radio and its user. The package may import only the library packages and base.
package api
