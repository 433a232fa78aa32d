package secure

// This file protects the speech and floor control of a private call, under a key that is the call's own.

import (
	"bytes"
	"encoding/binary"

	"github.com/pion/srtp/v3"

	"github.com/mcptt-go/mcptt/internal/base/rtpheader"
)

// privateCall is the Protection of a call whose key is its own.
type privateCall struct {
	vault         *Vault
	mki           []byte
	send, receive *srtp.Context
	// receivePlain takes speech without a rollover counter, as the standard has it. It is nil in a call keyed by Noise.
	receivePlain *srtp.Context
	latestPlain  uint16 // the sequence number of the latest such speech
	opened       func() // is told of each packet that is authentic and new
	replayMemory
}

// maxPeerSSRCs allows for collisions, and bounds what the library remembers.
const maxPeerSSRCs = 8

// newPrivateCall returns the protection under a PCK. ours and theirs are the crypto session IDs of the two directions.
func newPrivateCall(v *Vault, pck Key, ours, theirs byte) *privateCall {
	mki := binary.BigEndian.AppendUint32(nil, pck.id)
	return &privateCall{
		vault:   v,
		mki:     mki,
		send:    newCipher(pck, ours, pck.id, mki, withCounter),
		receive: newCipher(pck, theirs, pck.id, mki, withCounter),
		opened:  func() {},
	}
}

// NewCallKeyID returns a random PCK-ID.
func NewCallKeyID() uint32 { return purposePCK<<purposeShift | randomUint32()&idMask }

// IsCallKeyID reports whether an ID is that of a PCK.
func IsCallKeyID(id uint32) bool { return id>>purposeShift == purposePCK }

// CallKey returns a PCK that has come by MIKEY.
func CallKey(id uint32, key [keySize]byte, rand []byte) Key {
	return Key{id, &secret{key, bytes.Clone(rand)}}
}

// CallMedia returns the standard's protection under a PCK (TS 33.180 7.4.1).
// opened is called for each packet that proves that the peer has the key.
func (v *Vault) CallMedia(pck Key, caller bool, opened func()) Protection {
	ours, theirs := byte(sessionCaller), byte(sessionCallee)
	if !caller {
		ours, theirs = theirs, ours
	}
	p := newPrivateCall(v, pck, ours, theirs)
	p.opened = opened
	p.send = newCipher(pck, ours, pck.id, p.mki)
	p.receivePlain = newCipher(pck, theirs, pck.id, p.mki, srtp.SRTPReplayProtection(replayWindow))
	return p
}

// CallRing returns a ring that stands in for a group's in one call, for its call control and its reports.
// The vault does not keep the ring's key.
func (v *Vault) CallRing(pck Key) *Ring {
	derived := pck.derive("mcptt call ring v1", keySize+randSize)
	key := Key{pck.id & idMask, splitSecret(derived)}
	return &Ring{v, []*keyState{v.newState(key)}}
}

// Seal protects an RTP packet, or an RTCP packet if speech is false.
func (p *privateCall) Seal(s *Sealer, packet []byte, speech bool) ([]byte, error) {
	return s.seal(p.send, packet, speech)
}

// Open checks and decrypts a packet from the peer, and refuses a replay. Speech may come with or without a rollover counter.
func (p *privateCall) Open(packet []byte, speech bool) ([]byte, error) {
	if speech && p.isPlain(packet) {
		return p.openPlain(packet)
	}
	mki, index, ok := readEnding(packet, speech, len(p.mki))
	if !ok {
		return nil, ErrUnprotected
	}
	if !bytes.Equal(mki, p.mki) {
		return nil, ErrUnknownKey
	}
	opened, s, err := p.decrypt(p.receive, packet, speech)
	if err != nil {
		return nil, err
	}
	return opened, p.accept(s, index)
}

// isPlain reports whether speech has the standard's layout, which ends with the MKI and has no rollover counter.
func (p *privateCall) isPlain(packet []byte) bool {
	return p.receivePlain != nil && len(packet) >= rtpheader.Size+gcmTagSize+len(p.mki) && bytes.HasSuffix(packet, p.mki)
}

// openPlain opens speech in the standard's layout. One replay memory serves both layouts, since anyone can turn a
// packet from one into the other. So this works out the index that the other layout would have stated.
func (p *privateCall) openPlain(packet []byte) ([]byte, error) {
	opened, s, err := p.decrypt(p.receivePlain, packet, asRTP)
	if err != nil {
		return nil, err
	}
	sequence := sequenceOf(packet)
	rollovers, _ := p.receivePlain.ROC(ssrcOf(packet, asRTP))
	overtakenAcrossRollover := rollovers > 0 && sequence >= 1<<16-replayWindow && p.latestPlain < replayWindow
	if overtakenAcrossRollover {
		rollovers--
	} else {
		p.latestPlain = sequence
	}
	return opened, p.accept(s, speechIndex(rollovers, sequence))
}

// decrypt authenticates a packet, and returns it in the clear with the stream that it belongs to.
func (p *privateCall) decrypt(cipher *srtp.Context, packet []byte, speech bool) ([]byte, stream, error) {
	const maxPeerStreams = 2 * maxPeerSSRCs // RTP and RTCP
	s := stream{kind: kindOf(speech), sender: uint64(ssrcOf(packet, speech))}
	if _, known := p.streams.get(s); !known && len(p.streams.entries) == maxPeerStreams {
		return nil, s, ErrForged
	}
	opened, err := p.vault.open(cipher, packet, speech)
	return opened, s, err
}

// accept notes an authentic packet, and returns ErrReplayed if it has come before.
func (p *privateCall) accept(s stream, index uint64) error {
	if err := p.noteIndex(s, index); err != nil {
		return err
	}
	p.opened()
	return nil
}
