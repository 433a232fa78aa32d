// Package speech is the path of speech through a radio, without its devices and sockets: from captured
// frames to packets, and from packets to the loudspeaker.
//
// A radio has one [Path], which holds its [Microphone] and its [Player]. Each call that has media gets a
// [Sender] and a [Receiver] from the Path:
//
//	Microphone -> Transmission -> encoder -> Sender -> Outlet (the call's socket)
//	the call's packets -> Receiver -> repair -> jitter buffer -> Player -> loudspeaker
//
// A [Transmission] is one press of the button. It captures from the press on, and sends once the call has
// granted it the floor. A burst is what a Sender sends during one hold of the floor, and a reception is what a
// Receiver takes of another radio's burst.
//
// Encoded frames pass between these parts through the interfaces in frames.go: a call's Sender is its [Sink], and its
// Receiver is its [Source]. Whatever else is to speak into a call or to listen to it attaches there.
//
// Everything runs on the radio's loop, except [Job.Run] and the methods of Player that say otherwise.
package speech
