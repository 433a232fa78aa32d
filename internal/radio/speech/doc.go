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
// The package's other words:
//
//   - A frame is 20 ms of speech. Repeats are earlier frames that a packet carries again, as redundancy against loss.
//   - A fade is a spell in which the link loses every packet. Repair is the resending of what a listener has missed,
//     and a mender is the listener's end of it (package repair).
//   - A copy is a frame that a talker sends to one listener by unicast, besides the multicast.
//   - A claim is a mark in a packet of speech, by which two talkers who meet settle who keeps the floor.
//   - A holder is the number of a client that can hold the button down. A handset is a holder with its own microphone.
//   - A clip is recorded sound that takes the place of a live microphone.
//   - A rank is a call's importance. Of several calls with speech, the loudspeaker plays the highest.
//   - The host is the program that runs the radio: the daemon or the simulator.
//
// Everything runs on the radio's loop, except [Job.Run] and the methods of Player that say otherwise.
package speech
