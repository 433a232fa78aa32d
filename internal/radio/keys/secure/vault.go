package secure

// This file holds a radio's state under each key, the rings that share that state, and the memory against replays.

import (
	"encoding/binary"
	"errors"
	"slices"

	"github.com/pion/srtp/v3"
	"github.com/pion/transport/v5/replaydetector"
)

// Why a datagram is refused.
var (
	ErrUnprotected = errors.New("it is not protected")
	ErrUnknownKey  = errors.New("it is protected with another key")
	ErrForged      = errors.New("its authentication tag is wrong")
	ErrOwn         = errors.New("it is protected in our own name")
	ErrReplayed    = errors.New("it has been received before")
)

// Bounds on the state for senders, all of which is made only after authentication.
const (
	// maxStreams bounds the replay memory. That memory is kept apart from any call, or a recording would play in the next.
	maxStreams = 16384
	// maxCiphers bounds a cache, which only saves deriving keys again.
	maxCiphers = 64
	// replayWindow is how far a packet may be overtaken.
	replayWindow = 256
)

// Vault is one radio's state under all its keys, for as long as it runs. A key
// that two groups use, or that a reload brings back, has one state.
type Vault struct {
	user    string
	keys    []*keyState
	ciphers lru[stream, *srtp.Context]
	replayMemory
	opener
}

// replayMemory knows which indices have come in each stream.
type replayMemory struct {
	streams lru[stream, replaydetector.CheckAccepter]
}

// keyState is a key, with what we have derived from it and how far we have counted under it.
type keyState struct {
	Key
	ownID       uint32 // our GUK-ID
	tagKey      []byte // for the tags of MONP
	fingerprint string
	instance    uint64 // tells our messages from those of our other runs, with no clock
	counter     uint64 // how many messages we have tagged
}

type streamKind uint8

const (
	rtpStream streamKind = iota
	rtcpStream
	monpStream
)

func kindOf(speech bool) streamKind {
	if speech {
		return rtpStream
	}
	return rtcpStream
}

// stream is a series of packets that are numbered together, by their indices or counters.
type stream struct {
	key    *keyState
	kind   streamKind
	sender uint64 // a GUK-ID and an SSRC, or an instance
}

// NewVault returns the state of a user's radio.
func NewVault(user string) *Vault { return &Vault{user: user} }

// Ring is the keys of one group. It sends with the first and accepts all.
type Ring struct {
	vault *Vault
	keys  []*keyState
}

// Ring returns the ring of some keys, or nil for none.
func (v *Vault) Ring(keys []Key) *Ring {
	if len(keys) == 0 {
		return nil
	}
	r := &Ring{vault: v}
	for _, key := range keys {
		i := slices.IndexFunc(v.keys, func(k *keyState) bool { return k.Equal(key) })
		if i < 0 {
			i = len(v.keys)
			v.keys = append(v.keys, v.newState(key))
		}
		r.keys = append(r.keys, v.keys[i])
	}
	return r
}

func (v *Vault) newState(key Key) *keyState {
	return &keyState{
		Key:         key,
		fingerprint: key.Fingerprint(),
		ownID:       key.userKeyID(v.user),
		tagKey:      key.derive("mcptt MONP tag v1", 32),
		instance:    uint64(randomUint32())<<32 | uint64(randomUint32()),
	}
}

// Fingerprints lists the fingerprints of the ring's keys. A nil ring has none.
func (r *Ring) Fingerprints() (all []string) {
	if r == nil {
		return nil
	}
	for _, k := range r.keys {
		all = append(all, k.fingerprint)
	}
	return all
}

// Sending returns a ring of only the key that r sends with now. A nil ring gives nil.
func (r *Ring) Sending() *Ring {
	if r == nil {
		return nil
	}
	return &Ring{r.vault, r.keys[:1]}
}

// SharesKey reports whether two rings, of which either may be nil, have a key in common.
func (r *Ring) SharesKey(other *Ring) bool {
	if r == nil || other == nil {
		return false
	}
	return slices.ContainsFunc(r.keys, func(k *keyState) bool { return slices.Contains(other.keys, k) })
}

// keyNamedBy returns the key whose ID is at the start of b, or nil if the ring lacks that key.
func (r *Ring) keyNamedBy(b []byte) *keyState {
	id := binary.BigEndian.Uint32(b)
	for _, k := range r.keys {
		if k.id == id {
			return k
		}
	}
	return nil
}

// noteIndex notes an authentic packet's index, and returns ErrReplayed if it was noted before.
func (m *replayMemory) noteIndex(s stream, index uint64) error {
	window, known := m.streams.get(s)
	if !known {
		window = replaydetector.New(replayWindow, 1<<63).(replaydetector.CheckAccepter) // the kind that does not allocate
		m.streams.put(s, window, maxStreams)
	}
	token := window.CheckSeq(index)
	if !token.Passed() {
		return ErrReplayed
	}
	window.Accept(token)
	return nil
}

// Size returns how many streams and ciphers are remembered.
func (v *Vault) Size() (streams, ciphers int) { return len(v.streams.entries), len(v.ciphers.entries) }
