// Package gateway makes a group one group across sites. It carries the group's datagrams between the link and the radio's
// uplink, as they are, and knows how far each group reaches. It is our own design: see docs/specification/gateways.md.
//
// The radio makes one [Set], which has a bridge for each group. The radio shows the set every datagram that it has taken
// from the link or has sent there, and the set hands it the datagrams that come by the uplink.
//
// The package's words:
//
//   - The uplink is the radio's own way to the group's other sites, through its server (package online/groups).
//   - A gateway is a radio that carries a group for its link. A radio whose uplink works, and whose link has a gateway
//     already, stands by. election.go decides which of the two we are.
//   - A beacon is the packet by which such radios show their role, and whom they hear. A peer is a radio that we hear.
//   - A relayed datagram has been put on the link by a gateway, in another radio's name. It is never relayed again.
//   - A datagram is unsealed if the server has made it for a member of another make. It has no protection of its own.
package gateway
