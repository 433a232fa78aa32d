package secure

import (
	"encoding/binary"
	"slices"

	"github.com/pion/rtp"
	"github.com/pion/srtp/v3"
)

const (
	gcmTagSize    = 16
	groupMKISize  = 8 // GMK-ID, GUK-ID
	counterSize   = 4 // the rollover counter of SRTP, or the E bit and index of SRTCP
	rtpHeaderSize = 12
	clearRTCPSize = 8
	encryptedBit  = 1 << 31
)

// withCounter puts the rollover counter in every packet (RFC 4771 mode 3), for late joiners.
var withCounter = srtp.RolloverCounterCarryingTransform(srtp.RCCMode3, 1)

// newCipher returns AEAD_AES_128_GCM (RFC 7714). Replay protection is not the library's, since ours must outlive a cipher.
func newCipher(k Key, session byte, bundle uint32, mki []byte, options ...srtp.ContextOption) *srtp.Context {
	key, salt := k.master(session, bundle)
	cipher, err := srtp.CreateContext(key, salt, srtp.ProtectionProfileAeadAes128Gcm, append(options, srtp.MasterKeyIndicator(mki))...)
	if err != nil {
		panic(err) // the sizes and options are fixed
	}
	return cipher
}

func groupCipher(k Key, userKeyID uint32) *srtp.Context {
	return newCipher(k, sessionGroup, userKeyID, binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(nil, k.id), userKeyID), withCounter)
}

// Sealer protects what one call, or discovery, sends. The zero value is ready.
//
// A GCM nonce is the SSRC and the packet's index, and a user's key lasts as long
// as the group's. Among the calls of a year an SSRC may well come twice, so the
// indices start at random too: 47 more bits for speech and 30 for the rest.
type Sealer struct {
	ciphers lru[stream, *srtp.Context]
	speech  *srtp.Context // the cipher of the latest speech
	header  rtp.Header
	sealed  []byte
}

func (s *Sealer) cipher(r *Ring, ssrc uint32) *srtp.Context {
	k := r.keys[0]
	cipher, ok := s.ciphers.get(stream{key: k, sender: uint64(ssrc)})
	if !ok {
		cipher = groupCipher(k.Key, k.ownID)
		cipher.SetROC(ssrc, randomUint32()>>1)
		cipher.SetIndex(ssrc, randomUint32()>>2)
		s.ciphers.put(stream{key: k, sender: uint64(ssrc)}, cipher, maxSealed)
	}
	return cipher
}

// maxSealed is pairs of key and SSRC: discovery has one for each of 128 groups, and one more for each survey.
const maxSealed = 512

// Protection is SRTP and SRTCP for one group or one private call. A result is
// valid until the next call with the same Sealer, or of any Open.
type Protection interface {
	Seal(s *Sealer, packet []byte, speech bool) ([]byte, error)
	Open(packet []byte, speech bool) ([]byte, error)
}

func ssrcOf(packet []byte, speech bool) uint32 {
	if speech {
		return binary.BigEndian.Uint32(packet[8:])
	}
	return binary.BigEndian.Uint32(packet[4:])
}

func (s *Sealer) seal(cipher *srtp.Context, packet []byte, speech bool) (_ []byte, err error) {
	if speech {
		s.sealed, err = cipher.EncryptRTP(s.sealed[:0], packet, &s.header)
	} else {
		s.sealed, err = cipher.EncryptRTCP(s.sealed[:0], packet, nil)
	}
	return s.sealed, err
}

// Seal protects an RTP packet, or with speech false an RTCP packet.
func (r *Ring) Seal(s *Sealer, packet []byte, speech bool) ([]byte, error) {
	ssrc := ssrcOf(packet, speech)
	cipher := s.cipher(r, ssrc)
	// A key that comes back has missed sequence numbers, and could guess its way to an index that it has used.
	if speech && cipher != s.speech {
		rollovers, _ := cipher.ROC(ssrc)
		cipher.SetROC(ssrc, rollovers+1)
		s.speech = cipher
	}
	sealed, err := s.seal(cipher, packet, speech)
	// Our own, if it comes back, is then a replay. Anything else in our name is from a radio that was given our ID.
	if _, index, ok := trailer(sealed, speech, groupMKISize); ok {
		_ = r.vault.fresh(groupStream(r.keys[0], r.keys[0].ownID, packet, speech), index) // only the noting matters
	}
	return sealed, err
}

func groupStream(k *keyState, userKeyID uint32, packet []byte, speech bool) stream {
	s := stream{k, rtcpStream, uint64(userKeyID)<<32 | uint64(ssrcOf(packet, speech))}
	if speech {
		s.kind = rtpStream
	}
	return s
}

// trailer returns a packet's MKI and its index.
func trailer(packet []byte, speech bool, mkiSize int) (mki []byte, index uint64, ok bool) {
	end := len(packet) - mkiSize - counterSize
	if speech && end >= rtpHeaderSize+gcmTagSize {
		return packet[end:][:mkiSize], uint64(binary.BigEndian.Uint32(packet[end+mkiSize:]))<<16 | uint64(binary.BigEndian.Uint16(packet[2:])), true
	}
	if speech || end < clearRTCPSize+gcmTagSize {
		return nil, 0, false
	}
	word := binary.BigEndian.Uint32(packet[end:])
	return packet[end+counterSize:], uint64(word &^ encryptedBit), word&encryptedBit != 0
}

// LooksProtected reports whether an RTCP packet has the shape of a keyed group's.
func LooksProtected(packet []byte) bool {
	mki, _, ok := trailer(packet, false, groupMKISize)
	return ok && packet[0]>>6 == 2 && (mki[0]|mki[4])>>4 == 0
}

// NamedBy reports whether an RTCP packet claims one of the keys of r, which may be nil.
func (r *Ring) NamedBy(packet []byte) bool {
	if r == nil || !LooksProtected(packet) {
		return false
	}
	mki, _, _ := trailer(packet, false, groupMKISize)
	return r.key(binary.BigEndian.Uint32(mki)) != nil
}

// opener has the space that every Open of a vault uses.
type opener struct {
	header rtp.Header
	opened []byte
}

func (o *opener) open(cipher *srtp.Context, packet []byte, speech bool) (opened []byte, err error) {
	if speech {
		opened, err = cipher.DecryptRTP(o.opened[:0], packet, &o.header)
	} else {
		opened, err = cipher.DecryptRTCP(o.opened[:0], packet, nil)
	}
	if err != nil {
		return nil, ErrForged
	}
	o.opened = opened
	return opened, nil
}

// Open checks and decrypts a member's packet.
func (r *Ring) Open(packet []byte, speech bool) ([]byte, error) {
	mki, index, ok := trailer(packet, speech, groupMKISize)
	if !ok {
		return nil, ErrUnprotected
	}
	v, k, userKeyID := r.vault, r.key(binary.BigEndian.Uint32(mki)), binary.BigEndian.Uint32(mki[4:])
	if k == nil {
		return nil, ErrUnknownKey
	}
	// A cipher serves one SSRC, because the library never forgets one.
	s := stream{k, rtpStream, uint64(userKeyID)<<32 | uint64(ssrcOf(packet, speech))}
	cipher, cached := v.ciphers.get(s)
	if !cached {
		cipher = groupCipher(k.Key, userKeyID)
	}
	opened, err := v.open(cipher, packet, speech)
	if err != nil {
		return nil, err
	}
	if !cached {
		v.ciphers.put(s, cipher, maxCiphers)
	}
	if err = v.fresh(groupStream(k, userKeyID, packet, speech), index); err != nil && userKeyID == k.ownID {
		err = ErrOwn
	}
	return opened, err
}

// Unnamed reports whether a packet's MKI is only the GMK-ID of one of r's keys, as it may be where the sender is known (TS 33.180 7.4.2).
func (r *Ring) Unnamed(packet []byte, speech bool) bool {
	mki, _, ok := trailer(packet, speech, groupMKISize/2)
	return ok && r.key(binary.BigEndian.Uint32(mki)) != nil
}

// OpenFrom is Open for such a packet, if a user has sent it. The tag does not cover the MKI, so that is simply completed.
func (r *Ring) OpenFrom(user string, packet []byte, speech bool) ([]byte, error) {
	mki, _, _ := trailer(packet, speech, groupMKISize/2)
	end := len(packet)
	if speech {
		end -= counterSize
	}
	return r.Open(slices.Concat(packet[:end], binary.BigEndian.AppendUint32(nil, r.key(binary.BigEndian.Uint32(mki)).userKeyID(user)), packet[end:]), speech)
}
