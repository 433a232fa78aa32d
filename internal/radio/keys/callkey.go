package keys

import (
	"encoding/base64"
	"errors"
	"strings"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/keys/mikey"
	"github.com/mcptt-go/mcptt/internal/radio/keys/secure"
)

// This file makes and examines the message in which the key of a private call travels by MIKEY-SAKKE
// (TS 33.180 7.2), directly or through a server.

const (
	// MikeyProtocol begins the value of an a=key-mgmt that holds a key message.
	MikeyProtocol = "mikey "
	// tagsMark, as the fraction of a second in a key message's time, promises that the caller tags its call control under
	// the call's key. The standard authenticates no call control, and the signature keeps anyone from removing the promise.
	//
	// The mark's low half is XORed with how many key periods later the caller's own keys are than the message's time.
	// That is zero except in a call for help.
	tagsMark = 0x4d435054
)

var keyFailures = map[error]api.Reason{
	mikey.ErrKMS:       api.ReasonUnknownKMS,
	mikey.ErrPeriod:    api.ReasonKeysExpired,
	mikey.ErrSignature: api.ReasonBadSignature,
}

// ReasonFor turns an error of package mikey into the reason for which a call is refused.
func ReasonFor(err error) api.Reason {
	if reason, named := keyFailures[err]; named {
		return reason
	}
	return api.ReasonBadKeyMessage
}

// MikeyIn returns the key message in the value of an a=key-mgmt. found is false if the value is of another protocol.
func MikeyIn(attribute string) (message []byte, found bool) {
	protocol, encoded, _ := strings.Cut(attribute, " ")
	if !strings.EqualFold(protocol+" ", MikeyProtocol) {
		return nil, false
	}
	// What is left of a bad encoding will not parse.
	message, _ = base64.RawStdEncoding.DecodeString(strings.TrimRight(encoded, "= "))
	return message, true
}

// CallKey returns the key that a key message has carried, in the form that package secure takes.
func CallKey(k mikey.Key) secure.Key { return secure.CallKey(k.ID, k.Secret, k.Rand) }

// PrepareSeal returns the slow work of making a fresh key for a call to a peer, and the a=key-mgmt that carries the key.
// The work may be done away from the loop. The radio must have an identity.
//
// The key is encrypted to the peer's keys of the given period, or of the present if period is zero.
// tags makes the promise of tagsMark.
func (k *Keys) PrepareSeal(peer string, period int64, tags bool) func() (mikey.Key, string) {
	id := k.cfg.Identity
	at := id.Nearest(k.loop.Wall()) // only a call for help gets this far without keys for the present
	if period != 0 {
		at = id.Start(period)
	}
	var mark uint32
	if tags {
		periodsLater := id.PeriodAt(id.Nearest(at)) - id.PeriodAt(at)
		mark = tagsMark ^ uint32(uint16(periodsLater))
	}
	return func() (mikey.Key, string) {
		key, message := id.Seal(peer, secure.NewCallKeyID(), at, mark)
		return key, MikeyProtocol + base64.StdEncoding.EncodeToString(message)
	}
}

// PeriodFor returns the period of our keys to name when we refuse a call for some reason.
// It is zero unless knowing the period would get the caller through.
func (k *Keys) PeriodFor(why api.Reason) int64 {
	if why != api.ReasonKeysExpired && why != api.ReasonWrongClock {
		return 0
	}
	id := k.cfg.Identity
	return id.PeriodAt(id.Nearest(k.loop.Wall()))
}

// Sender is who a key message claims to be from.
type Sender struct {
	User string
	// Spelling is the user's ID as the call's signalling has it. Identity keys are bound to the spelling.
	Spelling string
	// Ours says that the rest of the call shows a radio of our make.
	Ours bool
	// Urgent says that the call is for help.
	Urgent bool
}

// Examined is a key message that has passed the cheap checks. Its Open checks the signature and decrypts the key.
type Examined struct {
	*mikey.Received
	// Tags says that the sender promises to tag its call control.
	Tags bool
	// Current says that the sender's keys are of the present period, by both clocks. Otherwise the sender
	// does not count as verified.
	Current bool
	// Used is for NoteUsed, once the call is taken.
	Used UsedKey
}

// Examine makes the cheap checks of a key message. It returns nil and the reason if the message is to be refused.
// A call for help from a radio of ours is excused a wrong clock and expired keys. The radio must have an identity.
func (k *Keys) Examine(message []byte, from Sender) (*Examined, api.Reason) {
	m, err := mikey.Parse(message)
	if err != nil || !secure.IsCallKeyID(m.KeyID) {
		return nil, api.ReasonBadKeyMessage
	}
	now := k.loop.Wall()
	received, err := k.cfg.Identity.Receive(m, from.Spelling, k.cfg.User, now)
	if err != nil && !errors.Is(err, mikey.ErrPeriod) { // a wrong period may yet be explained by a wrong clock
		return nil, ReasonFor(err)
	}
	sent := m.Time(now)
	used := usedKeyOf(m, from.User, sent)
	tags, periodsLater := readTagsMark(m.Fraction, from.Ours)
	current := now.Sub(sent).Abs() <= k.cfg.ClockTolerance && periodsLater == 0
	excused := err == nil && tags && from.Urgent
	switch {
	case k.used.isReplay(used, now, from.Urgent):
		return nil, api.ReasonReplayed
	case !current && !excused:
		return nil, api.ReasonWrongClock
	case err != nil:
		return nil, ReasonFor(err)
	}
	received.SignedIn += periodsLater
	return &Examined{Received: received, Tags: tags, Current: current, Used: used}, api.Reason{}
}

// readTagsMark looks for tagsMark in the fraction of a key message's time. Another make's fraction may have the
// mark's high half by chance, so a changed low half counts only from a radio that is known to be ours.
func readTagsMark(fraction uint32, ours bool) (found bool, periodsLater int64) {
	periodsLater = int64(int16(fraction ^ tagsMark))
	if fraction>>16 != tagsMark>>16 || periodsLater != 0 && !ours {
		return false, 0
	}
	return true, periodsLater
}
