package keys

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"slices"

	"golang.org/x/time/rate"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/trailer"
	"github.com/mcptt-go/mcptt/internal/radio/loop"
	"github.com/mcptt-go/mcptt/timers"
)

// This file signs a group's messages with our identity, and checks the signatures of others. Package trailer has the element.

const (
	signatureContext = "mcptt MONP signature v1\x00"

	// verifyRate is how many signatures a second are checked, so that forgeries cannot take up the loop.
	// A signature that goes unchecked has failed, until it is repeated.
	verifyRate = 100
	// maxValid bounds signatures.valid.
	maxValid = 1024
)

// Verdict is what a message's signature proves.
type Verdict uint8

// The verdicts. Without an identity of our own, every message is unsigned.
const (
	Unsigned Verdict = iota
	Verified
	Failed
	// Outdated is a true signature with the keys of a period that is neither ours nor next to ours.
	// The signer's identity has expired, or one of the two clocks is wrong.
	Outdated
)

// messageDigest names a message together with its subject.
type messageDigest [sha256.Size]byte

func digestOf(message []byte, subject uint64) messageDigest {
	return sha256.Sum256(binary.BigEndian.AppendUint64(slices.Clip(message), subject))
}

// signatures is the state for making and checking signatures.
type signatures struct {
	// valid has the elements that we have made or verified. With it a repeat costs nothing, and another user's
	// signed message can be passed on.
	valid         map[messageDigest][]byte
	verifications *rate.Limiter
	failing       *timers.Timer // runs while a bad signature is reported
}

func newSignatures(l *loop.Loop) signatures {
	return signatures{
		valid:         map[messageDigest][]byte{},
		verifications: rate.NewLimiter(verifyRate, verifyRate),
		failing:       l.NewTimer(func() { l.Report(api.BadSignature, "") }),
	}
}

func (s *signatures) noteValid(digest messageDigest, element []byte) {
	if len(s.valid) == maxValid {
		clear(s.valid)
	}
	s.valid[digest] = bytes.Clone(element)
}

// signedBytes returns what a signature covers.
func signedBytes(message, header []byte) []byte {
	return slices.Concat([]byte(signatureContext), message, header)
}

// Signing says how to sign a message.
type Signing struct {
	Signer  string // the user in whose name the message is
	Subject uint64 // names an alert; zero in other messages
	// AnyPeriod has us sign with the nearest keys that we have, if we have none for the present.
	AnyPeriod bool
}

// Sign appends a user's signature to a message. We can give our own user's, and another's that we have verified on
// the same message. Failing that it appends only the subject, unless the subject is zero.
func (k *Keys) Sign(message []byte, how Signing) []byte {
	element := k.signedElement(message, how)
	if element == nil && how.Subject != 0 {
		element = trailer.Unsigned(how.Subject)
	}
	return append(message, element...)
}

// CanSign reports whether we have an identity with keys for the present.
func (k *Keys) CanSign() bool {
	id := k.cfg.Identity
	return id != nil && id.KeysOf(id.PeriodAt(k.loop.Wall())) != nil
}

// signedElement returns the element with a message's signature, or nil if we cannot give one.
func (k *Keys) signedElement(message []byte, how Signing) []byte {
	id := k.cfg.Identity
	if id == nil {
		return nil
	}
	period := id.PeriodAt(k.loop.Wall())
	if how.AnyPeriod {
		period = id.PeriodAt(id.Nearest(k.loop.Wall()))
	}
	header := trailer.SignedHeader(period, how.Subject)
	digest := digestOf(message, how.Subject)
	element := k.signatures.valid[digest]
	ours := id.KeysOf(period)
	if ours != nil && how.Signer == k.cfg.User && !bytes.HasPrefix(element, header) {
		element = slices.Concat(header, ours.Signer.Sign(signedBytes(message, header)))
		k.signatures.noteValid(digest, element)
	}
	return element
}

// CheckSignature returns whether a user has signed a message, and the message's subject or zero.
// Every message of a user whom we refuse has failed.
func (k *Keys) CheckSignature(whole []byte, signer string) (verdict Verdict, subject uint64) {
	message, element := trailer.CutSignature(whole)
	subject = element.Subject()
	switch {
	case k.Refused(signer):
		return Failed, subject
	case k.cfg.Identity == nil || !element.IsSigned():
		return Unsigned, subject
	}
	return k.verify(message, element, signer, subject), subject
}

// verify checks an element that has a signature.
func (k *Keys) verify(message []byte, element trailer.Signature, signer string, subject uint64) Verdict {
	id := k.cfg.Identity
	period := element.Period()
	ifTrue := Verified
	if ours := id.PeriodAt(k.loop.Wall()); period < ours-1 || period > ours+1 {
		ifTrue = Outdated
	}
	digest := digestOf(message, subject)
	if bytes.Equal(k.signatures.valid[digest], element) {
		return ifTrue
	}
	allowed := k.signatures.verifications.AllowN(k.loop.Instant(), 1)
	header, signature := element.Split()
	if !allowed || !id.Signing.Verify(id.UID(signer, period), signedBytes(message, header), signature) {
		return Failed
	}
	k.signatures.noteValid(digest, element)
	return ifTrue
}

// NoteBadSignature reports a failed signature to our user for a while. Anyone can cause that, so only the first is named.
func (k *Keys) NoteBadSignature(signer string) {
	if k.signatures.failing.Running() {
		return
	}
	k.signatures.failing.Start(reportLasts)
	const causes = "that radio has another certificate or date, or it is a forgery"
	k.loop.Report(api.BadSignature, "a message in the name of "+signer+" has failed its signature: "+causes)
}
