package mikey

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

const (
	version, sakkeMessage = 1, 26
	prfSHA256             = 1
	emptyMap, genericMap  = 1, 2
	parameterSet          = 1
	uidScheme             = 2
	uriType               = 1
	signatureHead         = 2<<12 | eccsi.SignatureSize
	leastRand             = 16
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
	// Fraction is that of its timestamp's second. Nobody needs it, and the signature covers it.
	Fraction uint32

	seconds           uint32
	ids               [roleReceiverUID + 1][]byte
	encapsulated      []byte
	signed, signature []byte
}

// Seal draws a key, and returns it with the message that takes it to a user's keys of some time. It is signed with
// ours that are nearest to that time. If they are of another period, the receiver must be told: see Received.SignedIn.
func (id *Identity) Seal(to string, keyID uint32, at time.Time, fraction uint32) (Key, []byte) {
	keys, be := id.KeysOf(id.PeriodAt(id.Nearest(at))), binary.BigEndian
	key := Key{ID: keyID, Rand: make([]byte, leastRand)}
	_, _ = rand.Read(key.Rand) // documented never to fail

	// Each payload begins with the type of the next.
	b := append(be.AppendUint32([]byte{version, sakkeMessage, payloadTime, prfSHA256}, keyID), 0, emptyMap)
	b = be.AppendUint32(be.AppendUint32(append(b, payloadRand, 0), uint32(at.Unix()-ntpEpoch)), fraction)
	b = append(append(b, payloadID, leastRand), key.Rand...)
	for _, each := range []struct {
		next, role byte
		uri        string
	}{{payloadID, roleSender, id.User}, {payloadID, roleReceiver, to}, {payloadID, roleSenderKMS, id.URI}, {payloadSAKKE, roleReceiverKMS, id.URI}} {
		b = append(be.AppendUint16(append(b, each.next, each.role, uriType), uint16(len(each.uri))), each.uri...)
	}
	var encapsulated []byte
	key.Secret, encapsulated = id.Encryption.Encapsulate(id.UID(to, id.PeriodAt(at)))
	b = append(be.AppendUint16(append(b, payloadSign, parameterSet, uidScheme), sakke.EncapsulatedSize), encapsulated...)
	b = be.AppendUint16(b, signatureHead)
	return key, append(b, keys.Signer.Sign(b)...)
}

// Time returns when the message was made. Its seconds wrap in 2036, so it takes the era nearest to now.
func (m *Message) Time(now time.Time) time.Time {
	return time.Unix(now.Unix()+int64(int32(m.seconds-uint32(now.Unix()-ntpEpoch))), 0)
}

// Received is a message that is for us, from a user who has not been verified yet.
type Received struct {
	*Message
	id     *Identity
	keys   *KeySet
	sender string
	// SignedIn is the period of the sender's keys. By the standard it is that of the message.
	SignedIn int64
}

// Receive makes the checks that cost nothing. The two users are spelt as the call's signalling has them.
func (id *Identity) Receive(m *Message, from, to string, now time.Time) (*Received, error) {
	period := id.PeriodAt(m.Time(now))
	r := &Received{m, id, id.KeysOf(period), from, period}
	names := func(role, uidRole int, user string) bool {
		return (m.ids[role] == nil || string(m.ids[role]) == user) && (m.ids[uidRole] == nil || bytes.Equal(m.ids[uidRole], id.UID(user, period)))
	}
	ours := func(role int) bool { return m.ids[role] == nil || string(m.ids[role]) == id.URI }
	switch {
	case !ours(roleSenderKMS) || !ours(roleReceiverKMS):
		return nil, ErrKMS
	case !names(roleSender, roleSenderUID, from) || !names(roleReceiver, roleReceiverUID, to):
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
