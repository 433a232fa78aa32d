// Package group is a radio's membership of its off-network groups: each group's call, broadcasts and emergency alerts
// (TS 24.379 10.2, 10.3 and 12.2).
//
// The radio makes one [Set], and hands each [Group] the call control that names it and the media that no call has
// claimed. The protocol is in package callctl's machines. This package checks a message before a machine sees it, carries
// out the machines' effects, and presents each group call and broadcast as a [call.Call].
//
// The package's words:
//
//   - A machine is one of callctl's state machines. Its effects are what it wants done, such as a message to be sent.
//   - The board is the [call.Board], through which a group reaches the other parts of the radio.
//   - A hello is the packet by which a radio announces itself in discovery. A roll call is a series of hellos in which
//     a talker asks who hears it.
//   - A subject is the random number that tells one alert of a user from the next.
//   - A run is the time from one start of a radio to the next. A place is a keyed message's run and its number in that run.
//   - A voucher records which of our keys has authenticated a message, and a verdict is what its signature proves.
//   - A twin is another radio that has been given our user's ID.
//
// The code asks the machines for their states by the standard's names:
//
//	Group call                        Broadcast         Our user's alert
//	S1     idle                       B1  idle          E1  not raised
//	S2     looking for a call         B2  taking part   E2  raised
//	S3     in the call                B3  ringing
//	S4, S5 ringing                    B4  left by our user
//	S6     left by our user
//	S7     left while looking
package group
