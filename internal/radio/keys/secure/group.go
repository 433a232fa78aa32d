package secure

import (
	"encoding/binary"
	"slices"

	"github.com/pion/srtp/v3"
)

// This file makes a Ring the Protection of a group. Each sender has its own SRTP key, which any member can derive
// from the two IDs in a packet's MKI: the GMK-ID, and then the sender's GUK-ID.

const (
	groupMKISize = 2 * keyIDSize
	// maxSealed bounds a Sealer's pairs of key and SSRC. Discovery has one for each of 128 groups, and one for each survey.
	maxSealed = 512
)

// groupCipher returns a new cipher for the packets of the sender who has a GUK-ID.
func groupCipher(k Key, userKeyID uint32) *srtp.Context {
	mki := binary.BigEndian.AppendUint32(nil, k.id)
	mki = binary.BigEndian.AppendUint32(mki, userKeyID)
	return newCipher(k, sessionGroup, userKeyID, mki, withCounter)
}

// groupStream names the stream that a sender's packet belongs to, for the replay memory.
func groupStream(k *keyState, userKeyID uint32, packet []byte, speech bool) stream {
	return stream{key: k, kind: kindOf(speech), sender: uint64(userKeyID)<<32 | uint64(ssrcOf(packet, speech))}
}

// groupCipher returns the cipher with which we send under a group's key and an SSRC.
//
// A GCM nonce is the SSRC and the packet's index, and a user's key lasts as long
// as the group's. Among the calls of a year an SSRC may well come twice, so the
// indices start at random too: 47 more bits for speech and 30 for the rest.
func (s *Sealer) groupCipher(k *keyState, ssrc uint32) *srtp.Context {
	ours := stream{key: k, sender: uint64(ssrc)}
	cipher, ok := s.ciphers.get(ours)
	if !ok {
		cipher = groupCipher(k.Key, k.ownID)
		cipher.SetROC(ssrc, randomUint32()>>1)
		cipher.SetIndex(ssrc, randomUint32()>>2)
		s.ciphers.put(ours, cipher, maxSealed)
	}
	return cipher
}

// Seal protects an RTP packet, or with speech false an RTCP packet, under the ring's first key.
func (r *Ring) Seal(s *Sealer, packet []byte, speech bool) ([]byte, error) {
	k := r.keys[0]
	ssrc := ssrcOf(packet, speech)
	cipher := s.groupCipher(k, ssrc)
	// A key that comes back has missed sequence numbers, and could guess its way to an index that it has used.
	if speech && cipher != s.speech {
		rollovers, _ := cipher.ROC(ssrc)
		cipher.SetROC(ssrc, rollovers+1)
		s.speech = cipher
	}
	sealed, err := s.seal(cipher, packet, speech)
	// Noting the index makes this packet a replay if it comes back. Anything else in our name is then known to be
	// from a radio that was given our ID.
	if _, index, ok := readEnding(sealed, speech, groupMKISize); ok {
		_ = r.vault.noteIndex(groupStream(k, k.ownID, packet, speech), index) // only the noting matters
	}
	return sealed, err
}

// Open checks and decrypts a member's packet. With ErrReplayed and ErrOwn it still returns the packet in the clear.
func (r *Ring) Open(packet []byte, speech bool) ([]byte, error) {
	mki, index, ok := readEnding(packet, speech, groupMKISize)
	if !ok {
		return nil, ErrUnprotected
	}
	k := r.keyNamedBy(mki)
	if k == nil {
		return nil, ErrUnknownKey
	}
	v := r.vault
	userKeyID := binary.BigEndian.Uint32(mki[keyIDSize:])
	s := groupStream(k, userKeyID, packet, speech)

	// A cipher serves only one SSRC, because the library never forgets an SSRC. But it serves both RTP and RTCP.
	ofSSRC := stream{key: k, sender: s.sender}
	cipher, cached := v.ciphers.get(ofSSRC)
	if !cached {
		cipher = groupCipher(k.Key, userKeyID)
	}
	opened, err := v.open(cipher, packet, speech)
	if err != nil {
		return nil, err
	}
	if !cached {
		v.ciphers.put(ofSSRC, cipher, maxCiphers)
	}
	err = v.noteIndex(s, index)
	if err != nil && userKeyID == k.ownID {
		err = ErrOwn
	}
	return opened, err
}

// Unnamed reports whether a packet's MKI is only the GMK-ID of one of r's keys, and does not name its sender.
// The standard allows that where the sender is known (TS 33.180 7.4.2).
func (r *Ring) Unnamed(packet []byte, speech bool) bool {
	mki, _, ok := readEnding(packet, speech, keyIDSize)
	return ok && r.keyNamedBy(mki) != nil
}

// OpenFrom opens a packet that has passed Unnamed, if user has sent it. The authentication tag does not cover the MKI,
// so OpenFrom simply completes the MKI with that user's GUK-ID.
func (r *Ring) OpenFrom(user string, packet []byte, speech bool) ([]byte, error) {
	mki, _, _ := readEnding(packet, speech, keyIDSize)
	userKeyID := binary.BigEndian.AppendUint32(nil, r.keyNamedBy(mki).userKeyID(user))
	mkiEnd := len(packet)
	if speech {
		mkiEnd -= counterSize
	}
	return r.Open(slices.Concat(packet[:mkiEnd], userKeyID, packet[mkiEnd:]), speech)
}

// LooksProtected reports whether an RTCP packet has the shape of a keyed group's.
func LooksProtected(packet []byte) bool {
	const rtcpVersion = 2 // in the first two bits
	mki, _, ok := readEnding(packet, asRTCP, groupMKISize)
	if !ok || packet[0]>>6 != rtcpVersion {
		return false
	}
	groupKeyID := binary.BigEndian.Uint32(mki)
	userKeyID := binary.BigEndian.Uint32(mki[keyIDSize:])
	return groupKeyID <= idMask && userKeyID <= idMask
}

// NamedBy reports whether an RTCP packet claims one of the keys of r. The ring may be nil.
func (r *Ring) NamedBy(packet []byte) bool {
	if r == nil || !LooksProtected(packet) {
		return false
	}
	mki, _, _ := readEnding(packet, asRTCP, groupMKISize)
	return r.keyNamedBy(mki) != nil
}
