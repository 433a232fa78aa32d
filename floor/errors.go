package floor

import (
	"errors"
	"fmt"
)

// The rules that a packet can break. Parse wraps them in an *Error.
var (
	ErrTooShort           = errors.New("the packet is cut short")
	ErrBadHeader          = errors.New("the version must be 2 and the padding bit 0")
	ErrNotFloorControl    = errors.New("not an RTCP APP packet named MCPT")
	ErrUnsupportedSubtype = errors.New("the subtype is not used off-network")
	ErrFieldOverrun       = errors.New("a field runs past the end of its packet")
)

// ErrFieldLength is returned for a message whose ID or phrase does not fit its field.
var ErrFieldLength = errors.New("a field must hold 1 to 255 octets")

// ErrNotQueued is returned for a queue command when we have no place in a queue.
var ErrNotQueued = errors.New("not waiting in the floor queue")

// Error says where a datagram breaks which rule.
type Error struct {
	Offset int // in octets from the start of the datagram
	Err    error
}

func (e *Error) Error() string { return fmt.Sprintf("offset %d: %v", e.Offset, e.Err) }

// Unwrap returns the rule.
func (e *Error) Unwrap() error { return e.Err }
