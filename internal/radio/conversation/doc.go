// Package conversation owns what our user thinks of as "the call with Bob", or with a list, an alias or an ad hoc group.
// A conversation outlives any one attempt to connect it. It alone decides whom to call, by which way, under which key,
// whether the microphone may open, and whether to try again. The two ways, packages direct and online, only try and report.
//
// A way is a route to another user: directly on the local link, or through the server.
//
// The radio gives commands to the Set, and the ways offer it their incoming calls (switchboard.go). Each conversation has
// one call.Call for all its life, which holds the press and the commands that wait; the attempt that is connected, its
// carrier, gives that call its media.
//
// An ordinary call tries each way once (ordinary.go). A call for help is pursued: it is reviewed several times a second
// until a person ends it (help.go), and each review starts whatever attempts are due, for a private call in pursuit.go and
// for an ad hoc one in members.go. Where one call cannot reach all who should hear, further private conversations go
// with it as its companions (companion.go). docs/concepts/call-for-help.md has the rules that all this keeps.
//
// Some words that all the files use:
//
//   - An attempt is one call by one way. The front attempt is the one that our user is shown.
//   - A wish is whom a private call is for, and a plan is who belongs to an ad hoc call.
//   - A candidate is one thing to try: a callee by one way, or an alias.
//   - A round lasts from a request, a press or a loss until one candidate has got through, or all have failed.
//   - A review is one pass in which a conversation does whatever has fallen due.
//   - A pursued conversation is a call for help that the radio keeps calling until a person ends the emergency.
//   - A raiser is the user who has raised an emergency. The emergency stands until it is ended (lowered) or lapses.
//   - An attempt serves when it brings our user's emergency to the other user, or is about to.
//   - A companion is a private conversation that carries the emergency of another conversation, its leader, to one more user.
//   - A stand-in is a companion that calls another user because a callee cannot be reached: a relief or a namesake.
//   - A desk is a callee whose calls are forwarded, such as a dispatcher's position. Its relief is the user who gets them.
//   - A bare name has no domain. A namesake is a user of another domain whom a bare name could mean.
//   - The roster is the server's list of the members of an ad hoc call, with the state of each.
//   - A departure is the record of an ad hoc call that our user is no longer in. An errand is a brief return to that call,
//     which our user does not see, to end their emergency there.
//   - The holder of an alias is a user who has activated it. The holder of a button or a microphone is a client of the radio.
//
// The type conversation holds what all conversations share. The types private and adhoc embed it, and implement its
// interface kind. The board (call.Board) is what all calls of the radio share: settings, clock, keys and neighbours.
package conversation
