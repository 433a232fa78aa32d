package monp

import (
	"errors"
	"fmt"
)

// The rules that a message can break. Every error of this package is an *Error
// that wraps one of them.
var (
	ErrTooShort           = errors.New("a mandatory element is missing or cut short")
	ErrUnknownMessageType = errors.New("the message type is reserved")
	ErrReservedValue      = errors.New("the value is reserved or out of range")
	ErrInvalidMandatoryIE = errors.New("the value must be 1 to 65535 octets of UTF-8")
)

// Error says where a message breaks which rule.
type Error struct {
	Offset  int    // of the element, in octets from the message type
	Element string // its name in the standard
	Err     error
}

func (e *Error) Error() string { return fmt.Sprintf("offset %d, %s: %v", e.Offset, e.Element, e.Err) }

// Unwrap returns the rule.
func (e *Error) Unwrap() error { return e.Err }
