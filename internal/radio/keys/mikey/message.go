package mikey

// This file makes the message that carries a call's key, and checks and opens one that has been parsed.

import (
	"bytes"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"time"

	"github.com/mcptt-go/mcptt/internal/radio/keys/eccsi"
	"github.com/mcptt-go/mcptt/internal/radio/keys/sakke"
)

// Why a message is refused.
var (
	ErrMalformed = errors.New("it is not a MIKEY-SAKKE message that we can use")
	ErrUsers     = errors.New("it is between other users")
	ErrKMS       = errors.New("it is under another key server")
	ErrPeriod    = errors.New("there are no keys for its time")
	ErrSignature = errors.New("its signature is wrong")
)

// Payload types (RFC 3830 6.1, RFC 6043 6.1, RFC 6509 4.1).
const (
	payloadSign      = 4
	payloadTime      = 5
	payloadPolicy    = 10
	payloadRand      = 11
	payloadID        = 14
	payloadExtension = 21
	payloadSAKKE     = 26
)

// Roles of an ID. The last two hold a UID in place of a URI (TS 33.180 E.7).
const (
	roleSender      = 1
	roleReceiver    = 2
	roleSenderKMS   = 6
	roleReceiverKMS = 7
	roleSenderUID   = 8
	roleReceiverUID = 9
)

// Values of fields.
const (
	version       = 1
	sakkeMessage  = 26 // the header's data type
	prfSHA256     = 1
	timeNTPUTC    = 0
	timeNTP       = 1
	uriType       = 1 // of an ID
	parameterSet  = 1 // of SAKKE
	uidScheme     = 2 // SAKKE's ID scheme
	signatureType = 2 // ECCSI
	// signatureHead is the two octets before a signature: its type and its length.
	signatureHead = signatureType<<12 | eccsi.SignatureSize
	minRandSize   = 16
)

// The kinds of map of crypto sessions in the header.
const (
	srtpMap    = 0
	emptyMap   = 1
	genericMap = 2
)

// Key is what a message carries.
type Key struct {
	ID     uint32 // its top four bits say what it is for
	Secret sakke.Secret
	Rand   []byte
}

// Message is an I_MESSAGE that has been read, but not checked.
type Message struct {
	KeyID uint32
	Rand  []byte
	// Fraction is the timestamp's fraction of a second. Nobody needs it for the time, and the signature covers it.
	Fraction uint32

	seconds           uint32                      // of the timestamp, since 1900
	ids               [roleReceiverUID + 1][]byte // by role; nil where the message has none
	encapsulated      []byte
	signed, signature []byte
}

// Seal draws a key, and returns it with a message that carries it. to is the receiving user, who needs keys for the time at.
// The message is signed with our keys that are nearest to that time. If those are of another period, the receiver must
// be told: see Received.SignedIn. fraction becomes Message.Fraction.
func (id *Identity) Seal(to string, keyID uint32, at time.Time, fraction uint32) (Key, []byte) {
	secret, encapsulated := id.Encryption.Encapsulate(id.UID(to, id.PeriodAt(at)))
	key := Key{ID: keyID, Secret: secret, Rand: make([]byte, minRandSize)}
	_, _ = rand.Read(key.Rand) // documented never to fail

	// The header, and then each payload, names the type of the payload that follows it.
	b := []byte{version, sakkeMessage, payloadTime, prfSHA256}
	b = binary.BigEndian.AppendUint32(b, keyID)
	b = append(b, 0, emptyMap) // no crypto sessions

	b = append(b, payloadRand, timeNTPUTC)
	b = binary.BigEndian.AppendUint32(b, uint32(at.Unix()-ntpEpoch))
	b = binary.BigEndian.AppendUint32(b, fraction)

	b = append(b, payloadID, minRandSize)
	b = append(b, key.Rand...)

	b = appendID(b, payloadID, roleSender, id.User)
	b = appendID(b, payloadID, roleReceiver, to)
	b = appendID(b, payloadID, roleSenderKMS, id.URI)
	b = appendID(b, payloadSAKKE, roleReceiverKMS, id.URI)

	b = append(b, payloadSign, parameterSet, uidScheme)
	b = binary.BigEndian.AppendUint16(b, sakke.EncapsulatedSize)
	b = append(b, encapsulated...)

	b = binary.BigEndian.AppendUint16(b, signatureHead)
	return key, append(b, id.keysNearest(at).Signer.Sign(b)...)
}

func appendID(b []byte, nextPayload, role byte, uri string) []byte {
	b = append(b, nextPayload, role, uriType)
	b = binary.BigEndian.AppendUint16(b, uint16(len(uri)))
	return append(b, uri...)
}

// Time returns when the message was made. Its seconds wrap in 2036, so it takes the era nearest to now.
func (m *Message) Time(now time.Time) time.Time {
	ahead := int32(m.seconds - uint32(now.Unix()-ntpEpoch))
	return time.Unix(now.Unix()+int64(ahead), 0)
}

// Received is a message that is for us, from a user who has not been verified yet.
type Received struct {
	*Message
	id     *Identity
	keys   *KeySet
	sender string
	// SignedIn is the period of the sender's keys. By the standard that is the period of the message's time.
	SignedIn int64
}

// Receive makes the checks that cost nothing: of the key server, the users and the period.
// The users from and to must be spelt as the call's signalling has them.
func (id *Identity) Receive(m *Message, from, to string, now time.Time) (*Received, error) {
	period := id.PeriodAt(m.Time(now))
	r := &Received{Message: m, id: id, keys: id.KeysOf(period), sender: from, SignedIn: period}
	// Each ID is optional, but an ID that is there must be right.
	agrees := func(role int, want []byte) bool { return m.ids[role] == nil || bytes.Equal(m.ids[role], want) }
	switch {
	case !agrees(roleSenderKMS, []byte(id.URI)), !agrees(roleReceiverKMS, []byte(id.URI)):
		return nil, ErrKMS
	case !agrees(roleSender, []byte(from)), !agrees(roleSenderUID, id.UID(from, period)):
		return nil, ErrUsers
	case !agrees(roleReceiver, []byte(to)), !agrees(roleReceiverUID, id.UID(to, period)):
		return nil, ErrUsers
	case r.keys == nil:
		return nil, ErrPeriod
	}
	return r, nil
}

// Open checks the signature, and only then takes the time to decrypt the key.
func (r *Received) Open() (Key, error) {
	if !r.id.Signing.Verify(r.id.UID(r.sender, r.SignedIn), r.signed, r.signature) {
		return Key{}, ErrSignature
	}
	secret, err := r.id.Encryption.Open(r.id.UID(r.id.User, r.keys.Period), r.keys.Receiver, r.encapsulated)
	return Key{r.KeyID, secret, r.Rand}, err
}
