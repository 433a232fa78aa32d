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
// All of it runs on the radio's loop, except the work that PrepareSeal returns.
package keys
