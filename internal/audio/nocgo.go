//go:build !cgo

package audio

import (
	"errors"
	"time"
)

// Supported says whether this build can use sound cards.
const Supported = false

var errNoCards = errors.New("this build has no sound card support (it was made without cgo); use file:PATH.wav or none")

// Devices lists the sound devices.
func Devices() ([]Device, error) { return nil, errNoCards }

func openCard(string, bool, time.Duration, func(int) func([]int16)) (card, error) {
	return nil, errNoCards
}
