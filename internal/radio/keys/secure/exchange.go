package secure

import (
	"encoding/base64"
	"encoding/binary"
	"errors"
	"fmt"
	"strings"

	"github.com/flynn/noise"
)

// A private call's key comes from Noise_NNpsk0_25519_AESGCM_SHA256, in a=key-mgmt
// of the offer and the answer. The group's key authenticates the exchange, and its
// Diffie-Hellman keeps the result from other members who only listen.
const exchangeProtocol = "x-mcptt-noise "

var suite = noise.NewCipherSuite(noise.DH25519, noise.CipherAESGCM, noise.HashSHA256)

// Exchange is a caller's half of the exchange of a private call's key, between Offer and Finish.
type Exchange struct {
	vault *Vault
	state *noise.HandshakeState
}

// newHandshake starts one end of an exchange under a group's key. The two users' IDs are bound into its result.
func newHandshake(k *keyState, caller, callee string, initiator bool) *noise.HandshakeState {
	state, err := noise.NewHandshakeState(noise.Config{
		CipherSuite:  suite,
		Pattern:      noise.HandshakeNN,
		Initiator:    initiator,
		PresharedKey: k.derive("mcptt private call v1", 32),
		Prologue:     fmt.Appendf(nil, "%s\x00%s", caller, callee),
	})
	if err != nil {
		panic(err) // only for a pre-shared key of the wrong size
	}
	return state
}

func encodeAttribute(message []byte) string {
	return exchangeProtocol + base64.StdEncoding.EncodeToString(message)
}

func decodeAttribute(attribute string) ([]byte, error) {
	encoded, ours := strings.CutPrefix(attribute, exchangeProtocol)
	if !ours {
		return nil, errors.New("there is no key exchange of our kind")
	}
	return base64.StdEncoding.DecodeString(encoded)
}

// Offer starts the exchange with a callee, and returns the offer's a=key-mgmt: the ID of the group's key, and
// the first message of the handshake.
func (r *Ring) Offer(callee string) (attribute string, e *Exchange) {
	k := r.keys[0]
	const initiator = true
	e = &Exchange{r.vault, newHandshake(k, r.vault.user, callee, initiator)}
	message, _, _, err := e.state.WriteMessage(binary.BigEndian.AppendUint32(nil, k.id), nil)
	if err != nil {
		panic(err) // only out of turn, or without the system's random source
	}
	return encodeAttribute(message), e
}

// Answer takes a caller's a=key-mgmt, and returns the answer's a=key-mgmt and the call's protection.
func (r *Ring) Answer(caller, offer string) (attribute string, p Protection, err error) {
	return r.AnswerAs(r.vault.user, caller, offer)
}

// AnswerAs is Answer for an offer that was made to another name than our user's.
func (r *Ring) AnswerAs(callee, caller, offer string) (attribute string, p Protection, err error) {
	message, err := decodeAttribute(offer)
	if err != nil {
		return "", nil, err
	}
	if len(message) < keyIDSize {
		return "", nil, ErrUnknownKey
	}
	k := r.keyNamedBy(message)
	if k == nil {
		return "", nil, ErrUnknownKey
	}
	const initiator = false
	state := newHandshake(k, caller, callee, initiator)
	if _, _, _, err := state.ReadMessage(nil, message[keyIDSize:]); err != nil {
		return "", nil, ErrForged
	}
	reply, first, second, err := state.WriteMessage(nil, nil)
	if err != nil {
		return "", nil, err
	}
	return encodeAttribute(reply), newPrivateCall(r.vault, callKey(first, second), sessionCallee, sessionCaller), nil
}

// Finish takes the answer's a=key-mgmt, and returns the call's protection.
func (e *Exchange) Finish(answer string) (Protection, error) {
	message, err := decodeAttribute(answer)
	if err != nil {
		return nil, err
	}
	_, first, second, err := e.state.ReadMessage(nil, message)
	if err != nil {
		return nil, ErrForged
	}
	return newPrivateCall(e.vault, callKey(first, second), sessionCaller, sessionCallee), nil
}

// callKey makes the PCK, its RAND and its ID from the two keys that end the
// handshake, which are used for nothing else. The handshake's hash would not do:
// any member can compute it.
func callKey(first, second *noise.CipherState) Key {
	forSecret := first.UnsafeKey()
	forID := second.UnsafeKey()
	id := purposePCK<<purposeShift | binary.BigEndian.Uint32(forID[:])&idMask
	return Key{id, splitSecret(forSecret[:])}
}
