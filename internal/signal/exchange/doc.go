// Package exchange joins the sites of one group. It passes each site's off-network datagrams on to the others, once, and keeps
// the group's alerts for those who come later. It does no I/O.
//
// A server has an [Exchange] for each group, with a [Site] for each trunk that carries the group (see package trunk).
// The radios themselves decide who talks, by the same rules as on one link. The exchange only applies the accounts' rights.
//
// A *standard member* takes part by the standard's on-network procedures, and has no trunk. The exchange tells its [Observer]
// what such members must learn from the sites, and speaks for them there (delegate.go and turn.go). A radio whose server has
// no trunks uses an exchange in the same way: its one site is the radio itself, and the server is its standard side.
//
// A datagram is *relayed* if a gateway has heard it on its link. The name in it is then only that gateway's word.
package exchange
