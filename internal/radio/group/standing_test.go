package group

import (
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/base/trailer"
	"github.com/mcptt-go/mcptt/internal/radio/keys"
	"github.com/mcptt-go/mcptt/internal/signal/alerts"
)

const bob = "sip:bob@mcptt.local"

// tagged returns a message of Bob's that is the counter'th of one run of his radio.
func tagged(subject, counter uint64, verdict keys.Verdict) alertMessage {
	stamp := alerts.Stamp{Subject: subject, Place: trailer.Place{Instance: 1, Counter: counter}}
	return alertMessage{user: bob, Stamp: stamp, verdict: verdict}
}

func TestWhichCancelEndsAnAlert(t *testing.T) {
	const lastSubject, subject, nextSubject, otherSubject = 6, 7, 8, 1 << 50
	plain := alertMessage{user: bob}
	for _, c := range []struct {
		name          string
		alert, cancel alertMessage
		ends          bool
	}{
		{"the standard's, in the clear", plain, plain, true},
		{"for another user", plain, alertMessage{user: "sip:carol@mcptt.local"}, false},
		{"untagged, of a tagged alert", tagged(subject, 5, keys.Unsigned), plain, false},
		{"with the alert's subject", tagged(subject, 5, keys.Unsigned), tagged(subject, 6, keys.Unsigned), true},
		{"of the radio's next alert", tagged(subject, 5, keys.Unsigned), tagged(otherSubject, 6, keys.Unsigned), true},
		{"of the radio's last alert", tagged(subject, 5, keys.Unsigned), tagged(otherSubject, 4, keys.Unsigned), false},
		{"signed, with another subject", tagged(subject, 5, keys.Verified), tagged(otherSubject, 6, keys.Verified), false},
		{"signed, of the next alert", tagged(subject, 5, keys.Verified), tagged(nextSubject, 6, keys.Verified), true},
		{"signed, of the last alert", tagged(subject, 5, keys.Verified), tagged(lastSubject, 6, keys.Verified), false},
		{"without subjects, sent later", tagged(0, 5, keys.Unsigned), tagged(0, 6, keys.Unsigned), true},
		{"without subjects, sent earlier", tagged(0, 5, keys.Unsigned), tagged(0, 4, keys.Unsigned), false},
		{"unsigned, of a signed alert", tagged(subject, 5, keys.Verified), tagged(subject, 6, keys.Unsigned), false},
		{"signed, of a signed alert", tagged(subject, 5, keys.Verified), tagged(subject, 6, keys.Verified), true},
	} {
		var s standingAlerts
		s.raise(c.alert)
		s.cancel(c.cancel)
		if ended := !s.has(bob); ended != c.ends {
			t.Errorf("a CANCEL %s: ended is %v", c.name, ended)
		}
	}
}

func TestAnOldAlertDoesNotLetItsOldCancelEndTheNext(t *testing.T) {
	var s standingAlerts
	s.raise(tagged(0, 9, keys.Unsigned))
	s.raise(tagged(0, 1, keys.Unsigned))
	s.cancel(tagged(0, 2, keys.Unsigned))
	if !s.has(bob) {
		t.Error("recordings have ended the alert")
	}
}

func TestOnlyASignedCancelIsRemembered(t *testing.T) {
	for _, verdict := range []keys.Verdict{keys.Unsigned, keys.Verified} {
		var s standingAlerts
		s.cancel(tagged(7, 2, verdict))
		if _, cancelled := s.cancelledAt(tagged(7, 1, verdict)); cancelled != (verdict == keys.Verified) {
			t.Errorf("with verdict %d, cancelled is %v", verdict, cancelled)
		}
	}
}

func TestAVerifiedAlertReplacesAForgeryAndLapsesWithoutRepeats(t *testing.T) {
	var s standingAlerts
	s.raise(alertMessage{user: bob, Stamp: alerts.Stamp{Subject: 1}, verdict: keys.Failed})
	if verdict := s.verdictOn(bob); verdict != keys.Failed {
		t.Errorf("the forgery's verdict is %d", verdict)
	}
	s.raise(alertMessage{user: bob, Stamp: alerts.Stamp{Subject: 2}, verdict: keys.Verified, at: time.Minute})
	if len(s.raised) != 1 || s.verdictOn(bob) != keys.Verified {
		t.Errorf("standing: %+v", s.raised)
	}
	s.expire(time.Minute)
	if s.has(bob) {
		t.Error("the alert has not lapsed")
	}
}
