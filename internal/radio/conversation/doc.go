// Package conversation owns what our user thinks of as "the call with Bob", or with a list, an alias or an ad hoc group.
// A conversation outlives any one attempt to connect it. It alone decides whom to call, by which way, under which key,
// whether the microphone may open, and whether to try again. The two ways, packages direct and online, only try and report.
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
//   - A leader is a conversation that has companions. A stand-in is a companion for a callee who cannot be reached.
package conversation
