package secure

import (
	"bytes"
	"encoding/binary"

	"github.com/pion/srtp/v3"
)

// privateCall is the Protection of a call whose key is its own.
type privateCall struct {
	vault         *Vault
	mki           []byte
	send, receive *srtp.Context
	// receivePlain takes speech without a rollover counter, as the standard has it. It is nil in a call keyed by Noise.
	receivePlain *srtp.Context
	latest       uint16 // sequence number in that layout
	opened       func()
	replayMemory
}

// maxPeerSSRCs allows for collisions, and bounds what the library remembers.
const maxPeerSSRCs = 8

func newPrivateCall(v *Vault, pck Key, ours, theirs byte) *privateCall {
	mki := binary.BigEndian.AppendUint32(nil, pck.id)
	return &privateCall{vault: v, mki: mki, send: newCipher(pck, ours, pck.id, mki, withCounter), receive: newCipher(pck, theirs, pck.id, mki, withCounter), opened: func() {}}
}

// NewCallKeyID returns a random PCK-ID.
func NewCallKeyID() uint32 { return purposePCK<<purposeShift | randomUint32()&idMask }

// IsCallKeyID reports whether an ID is that of a PCK.
func IsCallKeyID(id uint32) bool { return id>>purposeShift == purposePCK }

// CallKey returns a PCK that has come by MIKEY.
func CallKey(id uint32, key [16]byte, rand []byte) Key {
	return Key{id, &secret{key, bytes.Clone(rand)}}
}

// CallMedia returns the standard's protection under a PCK (TS 33.180 7.4.1). opened is told of each packet that proves the peer to have it.
func (v *Vault) CallMedia(pck Key, caller bool, opened func()) Protection {
	ours, theirs := byte(sessionCaller), byte(sessionCallee)
	if !caller {
		ours, theirs = theirs, ours
	}
	p := newPrivateCall(v, pck, ours, theirs)
	p.send, p.opened = newCipher(pck, ours, pck.id, p.mki), opened
	p.receivePlain = newCipher(pck, theirs, pck.id, p.mki, srtp.SRTPReplayProtection(replayWindow))
	return p
}

// CallRing returns a ring that stands in for a group's in one call, for its call control and its reports. The vault does not keep it.
func (v *Vault) CallRing(pck Key) *Ring {
	derived := pck.derive("mcptt call ring v1", 16+randSize)
	return &Ring{v, []*keyState{v.newState(Key{pck.id & idMask, &secret{[16]byte(derived), derived[16:]}})}}
}

func (p *privateCall) Seal(s *Sealer, packet []byte, speech bool) ([]byte, error) {
	return s.seal(p.send, packet, speech)
}

func (p *privateCall) Open(packet []byte, speech bool) ([]byte, error) {
	plain := speech && p.receivePlain != nil && len(packet) >= rtpHeaderSize+gcmTagSize+len(p.mki) && bytes.HasSuffix(packet, p.mki)
	mki, index, ok := trailer(packet, speech, len(p.mki))
	switch {
	case plain:
	case !ok:
		return nil, ErrUnprotected
	case !bytes.Equal(mki, p.mki):
		return nil, ErrUnknownKey
	}
	s := stream{kind: rtcpStream, sender: uint64(ssrcOf(packet, speech))}
	if speech {
		s.kind = rtpStream
	}
	if _, known := p.streams.get(s); !known && len(p.streams.entries) == 2*maxPeerSSRCs {
		return nil, ErrForged
	}
	cipher := p.receive
	if plain {
		cipher = p.receivePlain
	}
	opened, err := p.vault.open(cipher, packet, speech)
	if err != nil {
		return nil, err
	}
	if plain { // one memory serves both layouts, since anyone can turn a packet into the other
		sequence := binary.BigEndian.Uint16(packet[2:])
		rollovers, _ := cipher.ROC(uint32(s.sender))
		if index = uint64(rollovers)<<16 | uint64(sequence); rollovers > 0 && sequence >= 1<<16-replayWindow && p.latest < replayWindow {
			index -= 1 << 16 // it was overtaken across a rollover
		} else {
			p.latest = sequence
		}
	}
	if err = p.fresh(s, index); err == nil {
		p.opened()
	}
	return opened, err
}
