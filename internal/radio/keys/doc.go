// Package keys holds a radio's keys, and decides what they must protect: which datagrams are authentic, and who may
// be called in the clear. The cryptography itself is in the packages below this one.
//
// A radio has one Keys. It has two kinds of key: those of its groups, each held in a secure.Ring, and perhaps an
// identity, which a key management server has issued to its user.
//
//   - Every datagram that arrives is given a Voucher, which names the key that must vouch for it, and then goes
//     through Authenticate (authenticate.go). Call control is authenticated by a tag at its end.
//   - What has been seen of each user is remembered (members.go). That and the configuration choose the protection
//     of a private call (policy.go).
//   - With an identity, the key of a private call travels by MIKEY-SAKKE (callkey.go) and may be used only once
//     (used.go), and alerts are signed (signature.go).
//
// The package's words:
//
//   - A key vouches for a datagram that was made with it, and for a user whose name we accept under it.
//   - A group is keyed if it has a key, and otherwise in the clear.
//   - A key period is the span of time for which one set of an identity's keys is valid.
//   - A call for help is an emergency call, which is excused some checks so that it gets through.
//   - A subject is the random number that tells one alert of a user from the next.
//   - A hello is the packet by which a radio announces itself in discovery. In it the radio claims its other keyed groups.
//
// All of it runs on the radio's loop, except the work that PrepareSeal returns.
package keys
