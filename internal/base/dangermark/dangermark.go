// Package dangermark has the bits by which a user in danger is marked on the wire (docs/specification/off-network.md).
// Package floor acts on them, and a gateway passes the mark on to its server.
package dangermark

const (
	// InIndicator is a spare bit of the Floor Indicator, which other receivers ignore (TS 24.380 8.2.3.15).
	InIndicator = 0x0001
	// InClaim is a bit of the claim that a talker puts in its speech.
	InClaim = 1 << 30
)
