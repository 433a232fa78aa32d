package secure

// This file appends the authentication tag to messages of call control, and checks the tags of others.

import (
	"crypto/hmac"

	"github.com/mcptt-go/mcptt/internal/base/trailer"
)

// Tag appends the authentication tag to a MONP message.
func (r *Ring) Tag(message []byte) []byte {
	k := r.keys[0]
	k.counter++
	message = trailer.AppendTagHeader(message, k.id, trailer.Place{Instance: k.instance, Counter: k.counter})
	return append(message, mac(k.tagKey, message)[:trailer.MACSize]...)
}

// Tagging returns a ring of only the key that a message's tag names. It returns nil if r lacks that key, or is nil.
func (r *Ring) Tagging(datagram []byte) *Ring {
	if r == nil || !trailer.Tagged(datagram) {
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
	_, place := trailer.Untag(datagram)
	return stream{r.keyNamedBy(trailer.KeyID(datagram)), monpStream, place.Instance}, place.Counter
}

// Note records a message that has passed Check, so that Check refuses any copy of it as a replay.
func (r *Ring) Note(datagram []byte) { _ = r.vault.noteIndex(r.tagOf(datagram)) } // Check has given the outcome

// Check checks a MONP message's tag, and that the message is new. The message counts as new until Note.
func (r *Ring) Check(datagram []byte) error {
	if !trailer.Tagged(datagram) {
		return ErrUnprotected
	}
	s, counter := r.tagOf(datagram)
	k := s.key
	if k == nil {
		return ErrUnknownKey
	}
	covered := len(datagram) - trailer.MACSize
	if !hmac.Equal(mac(k.tagKey, datagram[:covered])[:trailer.MACSize], datagram[covered:]) {
		return ErrForged
	}
	window, known := r.vault.streams.get(s)
	ourOwn := s.sender == k.instance
	if ourOwn || known && !window.CheckSeq(counter).Passed() {
		return ErrReplayed
	}
	return nil
}
