package alerts

import (
	"crypto/rand"
	"encoding/binary"

	"github.com/mcptt-go/mcptt/internal/base/trailer"
)

// This file has the order that a raiser's own radio gives to its alerts.

const (
	// firstSubjectBits leaves room for the later subjects within 53 bits, which any reader of JSON keeps whole.
	firstSubjectBits = 52
	// A radio's next subject is greater than its last by at most 1<<stepBits. The step is random, so that a radio which has
	// restarted from an old state file does not use a subject twice.
	stepBits = 16
	// Two subjects that differ by less than seriesSpan are one radio's. Two that were drawn anew are so once in a million times.
	seriesSpan = 1 << 31
)

// NextSubject returns the number that names a radio's new alert, given that of its last. With zero it begins a new series.
func NextSubject(last uint64) uint64 {
	if last == 0 {
		return 1 + randomBits(firstSubjectBits)
	}
	return last + 1 + randomBits(stepBits)
}

func randomBits(count int) uint64 {
	var octets [8]byte
	_, _ = rand.Read(octets[:]) // it never fails
	return binary.BigEndian.Uint64(octets[:]) >> (64 - count)
}

// IsEarlierSubject reports whether one subject is known to name an earlier alert of the same radio than another.
func IsEarlierSubject(earlier, later uint64) bool {
	return earlier != 0 && earlier < later && later-earlier < seriesSpan
}

// Stamp is what tells one ALERT or CANCEL of a raiser from another. A message of another make has none.
type Stamp struct {
	// Subject names the alert, in each ALERT and in its CANCEL; or is zero.
	Subject uint64
	// Place is from the tag, and is zero without a key. It orders the alerts of earlier releases, whose subjects are all random.
	Place trailer.Place
}

// StampOf returns the stamp that a datagram claims.
func StampOf(datagram []byte) Stamp {
	untagged, place := trailer.Untag(datagram)
	_, signature := trailer.CutSignature(untagged)
	return Stamp{Subject: signature.Subject(), Place: place}
}

// Before reports whether the message with s is known to have been sent earlier than the message with other.
func (s Stamp) Before(other Stamp) bool {
	return IsEarlierSubject(s.Subject, other.Subject) || s.Place.Before(other.Place)
}

// isOfSameAlert reports whether both stamps name one alert.
func (s Stamp) isOfSameAlert(other Stamp) bool { return s.Subject != 0 && s.Subject == other.Subject }

// isOfOtherAlert reports whether the stamps name two alerts.
func (s Stamp) isOfOtherAlert(other Stamp) bool {
	return s.Subject != 0 && other.Subject != 0 && s.Subject != other.Subject
}
