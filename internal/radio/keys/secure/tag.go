package secure

import (
	"crypto/hmac"
	"encoding/binary"
)

// The tag is the last optional IE of a MONP message: IEI, length, key ID (4
// octets), sender instance (8), counter (8), MAC (16). By its IEI it is a TLV,
// which a receiver that does not know it skips (TS 24.379 I.2.4).
const (
	tagIEI   = 0x77
	macSize  = 16
	tagValue = 4 + 8 + 8 + macSize
	tagSize  = 2 + tagValue
)

// Tag appends the authentication tag to a MONP message.
func (r *Ring) Tag(message []byte) []byte {
	k, be := r.keys[0], binary.BigEndian
	k.counter++
	message = be.AppendUint64(be.AppendUint64(be.AppendUint32(append(message, tagIEI, tagValue), k.id), k.instance), k.counter)
	return append(message, mac(k.tagKey, message)[:macSize]...)
}

// Tagged reports whether a MONP message ends in a tag, under whatever key.
func Tagged(datagram []byte) bool {
	at := len(datagram) - tagSize
	return at > 0 && datagram[at] == tagIEI && datagram[at+1] == tagValue
}

// Place is where a tagged message stands among those that one run of a radio has sent under one key.
type Place struct{ Instance, Counter uint64 }

// Before reports whether it is known to have been sent earlier than another.
func (p Place) Before(other Place) bool {
	return p.Instance == other.Instance && p.Counter < other.Counter
}

// Untag returns a message without any tag, and the place that this claims.
func Untag(datagram []byte) ([]byte, Place) {
	if !Tagged(datagram) {
		return datagram, Place{}
	}
	value := datagram[len(datagram)-tagValue:]
	return datagram[:len(datagram)-tagSize], Place{binary.BigEndian.Uint64(value[4:]), binary.BigEndian.Uint64(value[12:])}
}

// Tagging returns a ring of only the key that a message's tag names, or nil if r, which may be nil, lacks it.
func (r *Ring) Tagging(datagram []byte) *Ring {
	if r == nil || !Tagged(datagram) {
		return nil
	}
	if s, _ := r.tagOf(datagram); s.key != nil {
		return &Ring{r.vault, []*keyState{s.key}}
	}
	return nil
}

// Verify checks a MONP message's tag, and that the message is new.
func (r *Ring) Verify(datagram []byte) error {
	err := r.Check(datagram)
	if err == nil {
		r.Note(datagram)
	}
	return err
}

// tagOf returns the stream and the counter of a tagged message. The stream's key is nil if r lacks it.
func (r *Ring) tagOf(datagram []byte) (s stream, counter uint64) {
	be, value := binary.BigEndian, datagram[len(datagram)-tagValue:]
	return stream{r.key(be.Uint32(value)), monpStream, be.Uint64(value[4:])}, be.Uint64(value[12:])
}

// Note makes any copy of a message that has passed Check a replay.
func (r *Ring) Note(datagram []byte) { _ = r.vault.fresh(r.tagOf(datagram)) } // Check has had the outcome

// Check is Verify, but the message still counts as new until Note.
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
	if s.sender == k.instance || known && !window.CheckSeq(counter).Passed() { // the first is our own, sent back to us
		return ErrReplayed
	}
	return nil
}
