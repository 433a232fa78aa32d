package secure

// This file appends the authentication tag to messages of call control, and checks the tags of others.

import (
	"crypto/hmac"
	"encoding/binary"
)

// The tag is the last optional IE of a MONP message: IEI, length, key ID (4
// octets), sender instance (8), counter (8), MAC (16). By its IEI it is a TLV,
// which a receiver that does not know it skips (TS 24.379 I.2.4).
const (
	tagIEI       = 0x77
	instanceAt   = keyIDSize // within the tag's value
	counterAt    = instanceAt + 8
	macSize      = 16
	tagValueSize = counterAt + 8 + macSize
	tagSize      = 2 + tagValueSize
)

// Tag appends the authentication tag to a MONP message.
func (r *Ring) Tag(message []byte) []byte {
	k := r.keys[0]
	k.counter++
	message = append(message, tagIEI, tagValueSize)
	message = binary.BigEndian.AppendUint32(message, k.id)
	message = binary.BigEndian.AppendUint64(message, k.instance)
	message = binary.BigEndian.AppendUint64(message, k.counter)
	return append(message, mac(k.tagKey, message)[:macSize]...)
}

// tagValue returns what follows the IEI and the length in a tagged message's tag.
func tagValue(datagram []byte) []byte { return datagram[len(datagram)-tagValueSize:] }

// Tagged reports whether a MONP message ends in a tag, under whatever key.
func Tagged(datagram []byte) bool {
	at := len(datagram) - tagSize
	return at > 0 && datagram[at] == tagIEI && datagram[at+1] == tagValueSize
}

// Place is where a tagged message stands among those that one run of a radio has sent under one key.
type Place struct{ Instance, Counter uint64 }

func placeOf(datagram []byte) Place {
	value := tagValue(datagram)
	return Place{binary.BigEndian.Uint64(value[instanceAt:]), binary.BigEndian.Uint64(value[counterAt:])}
}

// Before reports whether the message at p is known to have been sent earlier than the message at other.
func (p Place) Before(other Place) bool {
	return p.Instance == other.Instance && p.Counter < other.Counter
}

// Untag returns a message without any tag, and the place that the tag claims.
func Untag(datagram []byte) ([]byte, Place) {
	if !Tagged(datagram) {
		return datagram, Place{}
	}
	return datagram[:len(datagram)-tagSize], placeOf(datagram)
}

// Tagging returns a ring of only the key that a message's tag names. It returns nil if r lacks that key, or is nil.
func (r *Ring) Tagging(datagram []byte) *Ring {
	if r == nil || !Tagged(datagram) {
		return nil
	}
	if s, _ := r.tagOf(datagram); s.key != nil {
		return &Ring{r.vault, []*keyState{s.key}}
	}
	return nil
}

// Verify checks a MONP message's tag, and that the message is new. It then notes the message.
func (r *Ring) Verify(datagram []byte) error {
	err := r.Check(datagram)
	if err == nil {
		r.Note(datagram)
	}
	return err
}

// tagOf returns the stream and the counter of a tagged message. The stream's key is nil if r lacks that key.
func (r *Ring) tagOf(datagram []byte) (s stream, counter uint64) {
	place := placeOf(datagram)
	return stream{r.keyNamedBy(tagValue(datagram)), monpStream, place.Instance}, place.Counter
}

// Note records a message that has passed Check, so that Check refuses any copy of it as a replay.
func (r *Ring) Note(datagram []byte) { _ = r.vault.noteIndex(r.tagOf(datagram)) } // Check has given the outcome

// Check checks a MONP message's tag, and that the message is new. The message counts as new until Note.
func (r *Ring) Check(datagram []byte) error {
	if !Tagged(datagram) {
		return ErrUnprotected
	}
	s, counter := r.tagOf(datagram)
	k := s.key
	if k == nil {
		return ErrUnknownKey
	}
	covered := len(datagram) - macSize
	if !hmac.Equal(mac(k.tagKey, datagram[:covered])[:macSize], datagram[covered:]) {
		return ErrForged
	}
	window, known := r.vault.streams.get(s)
	ourOwn := s.sender == k.instance
	if ourOwn || known && !window.CheckSeq(counter).Passed() {
		return ErrReplayed
	}
	return nil
}
