package speech

// Mode is what opens the microphone in a call.
type Mode uint8

// The modes. All but ByFloor are of a duplex call, which has no floor control.
const (
	ByFloor  Mode = iota // the button, once the floor is granted
	Shut                 // nothing, until our user answers
	ByButton             // the button alone: our user has answered with it
	Open                 // our user has agreed to be heard without the button
)

// ModeOf returns a call's mode. duplex says that the call has no floor control, consented that our
// user has agreed to an open microphone, and answered that our user has answered with the button.
func ModeOf(duplex, consented, answered bool) Mode {
	switch {
	case !duplex:
		return ByFloor
	case consented:
		return Open
	case answered:
		return ByButton
	}
	return Shut
}
