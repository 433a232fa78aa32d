// Package call owns what all kinds of call share: the push-to-talk button, speech and its floor, the ranking of calls,
// who is in danger, and what the user is told. It does no signalling.
//
// A radio has one [Board]. The code for a kind of call (packages group and conversation) uses it like this:
//
//  1. It makes a [Call] with [Board.NewCall], and supplies the call's signalling as a [Control] and an [Urgency].
//  2. It passes whatever that signalling reports to [Call.Notice], which tells the user and answers waiting commands.
//  3. Once the call is established it calls [Call.StartMedia], with a [Floor] and an [Audience]; at the end, [Call.StopMedia].
//
// Package radio brings the user's commands ([Call.Hold], [Board.Release]) and the datagrams ([Board.Addressee]).
//
// Three unexported types recur:
//
//   - A session is the speech and floor control of one call, from StartMedia to StopMedia.
//   - A button is one time that the user holds the button down.
//   - A press is that button's transmission in one call. It may begin before the call has a session, and outlive one.
//
// The package's other words:
//
//   - A direct call goes from radio to radio, and a relayed call goes through a server. A duplex call has no floor control.
//   - An emergency stands from when a user raises it until it is ended, and that user is its raiser.
//     A press stands until it is released or fails, whether or not it has the floor.
//   - A companion of a call is a further call that takes our user's emergency to someone whom the first does not reach.
//   - A holder is the number of a client that can hold the button down, such as a connection to the control socket.
//   - A claim is a mark in each packet of speech, by which two talkers who meet in a direct call settle who keeps the floor.
//   - Discovery is how this project's radios find each other on a link, and report on the speech that they hear.
//   - A roll call asks the listeners whether they hear us, when no such report has come.
//   - A fault is a problem that is shown to the user until it is cleared.
//
// "We" and "our user" are this radio and its user. Everything runs on the radio's loop, so nothing is locked.
// Fields whose names end in At are times on the loop's monotonic clock.
package call
