package keys

import (
	"bytes"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/keys/mikey"
	"github.com/mcptt-go/mcptt/internal/radio/keys/secure"
)

// This file is the key of a private call that travels by MIKEY-SAKKE (TS 33.180 7.2), directly or through a server.

const (
	// MikeyProtocol begins its a=key-mgmt.
	MikeyProtocol = "mikey "
	// tagsMark, as the fraction of a key message's time, promises that the caller tags the call's control under its key.
	// The standard authenticates none of that, and the signature keeps anyone from taking the promise away.
	// Its low half is changed by how many periods later the caller's own keys are, which is none but in a call for help.
	tagsMark = 0x4d435054
	// The latest maxUsed keys are remembered whole, and maxOlder before them by olderSize octets of their digest. One new key
	// in 65,000 is then mistaken for an old one, and its caller's next attempt brings another.
	maxUsed, maxOlder, olderSize = 1024, 1 << 16, 4
)

// UsedKeys are those that calls have brought. They outlive a restart, or a recorded call could be played to us again.
type UsedKeys struct {
	Keys []UsedKey `json:"keys,omitempty"`
	// Before, in Unix seconds, all count as used: older ones have had to be forgotten.
	Before int64 `json:"before,omitempty"`
	// Older has the start of the digests of those, the latest last. A call for help is judged by this and not by Before,
	// since its caller's clock may be slow.
	Older []byte `json:"older,omitempty"`
}

// UsedKey names one by a digest that gives nothing of it away.
type UsedKey struct {
	Digest string `json:"digest"`
	Time   int64  `json:"time"` // of its message, in Unix seconds
}

// UsedKeys returns what is to be saved. Older is only ever appended to or cut from the front, and so can be shared.
func (k *Keys) UsedKeys() UsedKeys {
	return UsedKeys{Keys: slices.Clone(k.used.Keys), Before: k.used.Before, Older: slices.Clip(k.used.Older)}
}

// Use makes a replay of any other call that brings a key.
func (k *Keys) Use(key UsedKey) {
	if slices.Contains(k.used.Keys, key) {
		return
	}
	used := &k.used
	used.Keys = append(used.Keys, key)
	if len(used.Keys) > maxUsed {
		oldest := used.Keys[0]
		used.Keys = used.Keys[1:]
		used.Before = max(used.Before, oldest.Time+1)
		used.Older = append(used.Older, oldest.short()...)
		used.Older = used.Older[max(len(used.Older)-maxOlder*olderSize, 0):]
	}
	k.members.learnt()
}

// short returns what UsedKeys.Older keeps of a key.
func (key UsedKey) short() []byte {
	digest := sha256.Sum256([]byte(key.Digest))
	return digest[:olderSize]
}

// wasUsed does not believe a bound that lies ahead: the clock was wrong when that was set.
func (k *Keys) wasUsed(key UsedKey, now time.Time, urgent bool) bool {
	switch {
	case slices.Contains(k.used.Keys, key):
		return true
	case key.Time >= k.used.Before:
		return false
	case !urgent && k.used.Before <= now.Unix()+1:
		return true
	}
	short := key.short()
	for older := range slices.Chunk(k.used.Older, olderSize) {
		if bytes.Equal(older, short) {
			return true
		}
	}
	return false
}

var keyFailures = map[error]api.Reason{mikey.ErrKMS: api.ReasonUnknownKMS, mikey.ErrPeriod: api.ReasonKeysExpired, mikey.ErrSignature: api.ReasonBadSignature}

// ReasonFor says why a key message has failed.
func ReasonFor(err error) api.Reason {
	if reason, named := keyFailures[err]; named {
		return reason
	}
	return api.ReasonBadKeyMessage
}

// MikeyIn returns the message in the value of an a=key-mgmt, if that is MIKEY.
func MikeyIn(attribute string) (message []byte, found bool) {
	protocol, encoded, _ := strings.Cut(attribute, " ")
	if !strings.EqualFold(protocol+" ", MikeyProtocol) {
		return nil, false
	}
	message, _ = base64.RawStdEncoding.DecodeString(strings.TrimRight(encoded, "= ")) // what is left of a bad one does not parse
	return message, true
}

// CallKey returns the key that a message has carried.
func CallKey(k mikey.Key) secure.Key { return secure.CallKey(k.ID, k.Secret, k.Rand) }

// Sealing returns the work, for away from the loop, of making a fresh key and its a=key-mgmt. It needs an identity.
// The key goes to the peer's keys of the present, or of a period that its refusal has named, if that is not zero.
func (k *Keys) Sealing(peer string, period int64, tags bool) func() (mikey.Key, string) {
	id := k.cfg.Identity
	at := id.Nearest(k.loop.Wall()) // only a call for help gets this far without keys for the present
	if period != 0 {
		at = id.Start(period)
	}
	var mark uint32
	if tags {
		mark = tagsMark ^ uint32(uint16(id.PeriodAt(id.Nearest(at))-id.PeriodAt(at)))
	}
	return func() (mikey.Key, string) {
		key, message := id.Seal(peer, secure.NewCallKeyID(), at, mark)
		return key, MikeyProtocol + base64.StdEncoding.EncodeToString(message)
	}
}

// PeriodFor returns the period of our keys to name in a refusal, if that would help the caller, or else zero.
func (k *Keys) PeriodFor(why api.Reason) int64 {
	if id := k.cfg.Identity; why == api.ReasonKeysExpired || why == api.ReasonWrongClock {
		return id.PeriodAt(id.Nearest(k.loop.Wall()))
	}
	return 0
}

// Sender is who a key message claims to be from.
type Sender struct {
	User string
	// Spelling is the ID as the call's signalling has it.
	Spelling string
	// Ours says that the rest of the call shows a radio of ours, and Urgent that it calls for help.
	Ours, Urgent bool
}

// Examined is a key message that has passed the checks that cost nothing.
type Examined struct {
	*mikey.Received
	Tags    bool // its sender promises them
	Current bool // the keys are of the present period, by both clocks
	Used    UsedKey
}

// Examine needs an identity. A call for help from a radio of ours is excused a wrong clock and expired keys; its caller then does not count as verified.
func (k *Keys) Examine(message []byte, from Sender) (*Examined, api.Reason) {
	cfg, now := k.cfg, k.loop.Wall()
	m, err := mikey.Parse(message)
	if err != nil || !secure.IsCallKeyID(m.KeyID) {
		return nil, api.ReasonBadKeyMessage
	}
	received, err := cfg.Identity.Receive(m, from.Spelling, cfg.User, now)
	periodsLater, sent := int16(m.Fraction^tagsMark), m.Time(now)
	tags := m.Fraction>>16 == tagsMark>>16 && (periodsLater == 0 || from.Ours) // another make's fraction may begin so by chance
	if err == nil && tags {
		received.SignedIn += int64(periodsLater)
	}
	e := &Examined{
		Received: received, Tags: tags, Current: now.Sub(sent).Abs() <= cfg.ClockTolerance && (!tags || periodsLater == 0),
		Used: UsedKey{fmt.Sprintf("%.12x", sha256.Sum256(fmt.Appendln(nil, from.User, m.KeyID, m.Rand))), sent.Unix()},
	}
	switch {
	case err != nil && !errors.Is(err, mikey.ErrPeriod):
		return nil, ReasonFor(err)
	case k.wasUsed(e.Used, now, from.Urgent):
		return nil, api.ReasonReplayed
	case !e.Current && (err != nil || !tags || !from.Urgent):
		return nil, api.ReasonWrongClock
	case err != nil:
		return nil, ReasonFor(err)
	}
	return e, api.Reason{}
}
