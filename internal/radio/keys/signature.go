package keys

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"slices"

	"golang.org/x/time/rate"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/keys/eccsi"
	"github.com/mcptt-go/mcptt/internal/radio/loop"
	"github.com/mcptt-go/mcptt/timers"
)

// Before any tag, a message may end in an element of ours: IEI, length, key period (4 octets), subject (8), and
// perhaps an ECCSI signature of all before it. The subject tells one alert of a user from another.
const (
	signatureIEI     = 0x76
	unsignedSize     = 2 + 4 + 8
	signedSize       = unsignedSize + eccsi.SignatureSize
	signatureContext = "mcptt MONP signature v1\x00"

	// verifyRate, a second, keeps forgeries from taking the loop. What goes unchecked has failed, until it is repeated.
	verifyRate = 100
	maxValid   = 1024
)

// Verdict is what a message's signature proves.
type Verdict uint8

// The verdicts. Without an identity of our own, every message is unsigned.
const (
	Unsigned Verdict = iota
	Verified
	Failed
)

type signatures struct {
	// valid has the elements that we have made or verified, by their message: a repeat costs nothing, and another's END can be passed on.
	valid         map[[sha256.Size]byte][]byte
	verifications *rate.Limiter
	failing       *timers.Timer // runs while a bad one is reported
}

func newSignatures(l *loop.Loop) signatures {
	return signatures{map[[sha256.Size]byte][]byte{}, rate.NewLimiter(verifyRate, verifyRate), l.NewTimer(func() { l.Report(api.BadSignature, "") })}
}

func nameOf(message []byte, subject uint64) [sha256.Size]byte {
	return sha256.Sum256(binary.BigEndian.AppendUint64(slices.Clip(message), subject))
}

func (s *signatures) keep(name [sha256.Size]byte, element []byte) {
	if len(s.valid) == maxValid {
		clear(s.valid)
	}
	s.valid[name] = bytes.Clone(element)
}

func head(size int, period int64, subject uint64) []byte {
	return binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint32([]byte{signatureIEI, byte(size - 2)}, uint32(period)), subject)
}

// Sign appends the signature of a user to a message, if we can give it; and else a subject that is not zero.
func (k *Keys) Sign(message []byte, signer string, subject uint64) []byte {
	if id := k.cfg.Identity; id != nil {
		name, period := nameOf(message, subject), id.PeriodAt(k.loop.Wall())
		element, start := k.signatures.valid[name], head(signedSize, period, subject)
		if keys := id.KeysOf(period); keys != nil && signer == k.cfg.User && !bytes.HasPrefix(element, start) {
			element = slices.Concat(start, keys.Signer.Sign(slices.Concat([]byte(signatureContext), message, start)))
			k.signatures.keep(name, element)
		}
		if element != nil {
			return append(message, element...)
		}
	}
	if subject == 0 {
		return message
	}
	return append(message, head(unsignedSize, 0, subject)...)
}

// CheckSignature returns whether a user has signed a message, and its subject or zero.
func (k *Keys) CheckSignature(message []byte, signer string) (verdict Verdict, subject uint64) {
	var element []byte
	for _, size := range []int{signedSize, unsignedSize} {
		if at := len(message) - size; element == nil && at > 0 && message[at] == signatureIEI && int(message[at+1]) == size-2 {
			message, element, subject = message[:at], message[at:], binary.BigEndian.Uint64(message[at+6:])
		}
	}
	id := k.cfg.Identity
	switch {
	case k.Refused(signer):
		return Failed, subject
	case id == nil || len(element) != signedSize:
		return Unsigned, subject
	}
	name, period := nameOf(message, subject), int64(binary.BigEndian.Uint32(element[2:]))
	if ours := id.PeriodAt(k.loop.Wall()); period < ours-1 || period > ours+1 {
		return Failed, subject
	}
	if !bytes.Equal(k.signatures.valid[name], element) {
		if !k.signatures.verifications.AllowN(k.loop.Instant(), 1) ||
			!id.Signing.Verify(id.UID(signer, period), slices.Concat([]byte(signatureContext), message, element[:unsignedSize]), element[unsignedSize:]) {
			return Failed, subject
		}
		k.signatures.keep(name, element)
	}
	return Verified, subject
}

// NoteBadSignature tells our user for a while. Anyone can cause it, so it names only the first.
func (k *Keys) NoteBadSignature(signer string) {
	if !k.signatures.failing.Running() {
		k.signatures.failing.Start(strangerLasts)
		k.loop.Report(api.BadSignature, "a message in the name of "+signer+" has failed its signature: that radio has another certificate or date, or it is a forgery")
	}
}
