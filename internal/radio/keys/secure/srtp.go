package secure

import (
	"encoding/binary"

	"github.com/pion/rtp"
	"github.com/pion/srtp/v3"

	"github.com/mcptt-go/mcptt/internal/base/rtpheader"
)

// This file has what groups and private calls share of SRTP. Throughout, the argument speech tells RTP from RTCP.

// The values of the argument speech.
const (
	asRTP  = true
	asRTCP = false
)

// Sizes in octets.
const (
	gcmTagSize    = 16
	counterSize   = 4 // the rollover counter of SRTP, or the E bit and index of SRTCP
	clearRTCPSize = 8
)

// encryptedBit is SRTCP's E bit.
const encryptedBit = 1 << 31

// Protection is SRTP and SRTCP for one group or one private call. A result is
// valid until the next call with the same Sealer, or of any Open.
type Protection interface {
	// Seal protects an RTP packet, or with speech false an RTCP packet.
	Seal(s *Sealer, packet []byte, speech bool) ([]byte, error)
	// Open checks and decrypts a packet, and refuses a replay.
	Open(packet []byte, speech bool) ([]byte, error)
}

// withCounter puts the rollover counter in every packet (RFC 4771 mode 3), for late joiners.
var withCounter = srtp.RolloverCounterCarryingTransform(srtp.RCCMode3, 1)

// newCipher returns AEAD_AES_128_GCM (RFC 7714). Replay protection is not the library's, since ours must outlive a cipher.
func newCipher(k Key, session byte, bundle uint32, mki []byte, options ...srtp.ContextOption) *srtp.Context {
	key, salt := k.master(session, bundle)
	options = append(options, srtp.MasterKeyIndicator(mki))
	cipher, err := srtp.CreateContext(key, salt, srtp.ProtectionProfileAeadAes128Gcm, options...)
	if err != nil {
		panic(err) // the sizes and options are fixed
	}
	return cipher
}

// Sealer is the sending state of one call, or of discovery. The zero value is ready.
type Sealer struct {
	ciphers lru[stream, *srtp.Context] // under groups' keys
	speech  *srtp.Context              // the cipher of the latest speech
	header  rtp.Header
	sealed  []byte
}

func (s *Sealer) seal(cipher *srtp.Context, packet []byte, speech bool) (_ []byte, err error) {
	if speech {
		s.sealed, err = cipher.EncryptRTP(s.sealed[:0], packet, &s.header)
	} else {
		s.sealed, err = cipher.EncryptRTCP(s.sealed[:0], packet, nil)
	}
	return s.sealed, err
}

// opener has the space that every Open of a vault uses.
type opener struct {
	header rtp.Header
	opened []byte
}

// open checks and decrypts a packet into the shared buffer. Any failure is ErrForged.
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

func ssrcOf(packet []byte, speech bool) uint32 {
	if speech {
		return rtpheader.SSRC(packet)
	}
	return binary.BigEndian.Uint32(packet[4:])
}

func sequenceOf(speech []byte) uint16 { return binary.BigEndian.Uint16(speech[2:]) }

// speechIndex returns an SRTP packet's index (RFC 3711 3.3.1).
func speechIndex(rollovers uint32, sequence uint16) uint64 {
	return uint64(rollovers)<<16 | uint64(sequence)
}

// readEnding returns a protected packet's MKI and its index. Speech ends with the MKI and then the rollover counter.
// RTCP ends with the E bit and index, and then the MKI. ok is false if the packet is too short, or not encrypted.
func readEnding(packet []byte, speech bool, mkiSize int) (mki []byte, index uint64, ok bool) {
	start := len(packet) - mkiSize - counterSize
	if speech {
		if start < rtpheader.Size+gcmTagSize {
			return nil, 0, false
		}
		rollovers := binary.BigEndian.Uint32(packet[start+mkiSize:])
		return packet[start:][:mkiSize], speechIndex(rollovers, sequenceOf(packet)), true
	}
	if start < clearRTCPSize+gcmTagSize {
		return nil, 0, false
	}
	word := binary.BigEndian.Uint32(packet[start:])
	return packet[start+counterSize:], uint64(word &^ encryptedBit), word&encryptedBit != 0
}
