package trailer

import (
	"bytes"
	"encoding/hex"
	"strings"
	"testing"
)

func TestElementsAreReadFromBytesWrittenByHand(t *testing.T) {
	const message, subject = "110001", "760c" + "00000000" + "0000000000000107"
	tag := "7724" + "0a0b0c0d" + "0000000000000005" + "0000000000000009" + strings.Repeat("ee", MACSize)
	datagram, err := hex.DecodeString(message + subject + tag)
	if err != nil {
		t.Fatal(err)
	}
	untagged, place := Untag(datagram)
	rest, signature := CutSignature(untagged)
	if place != (Place{Instance: 5, Counter: 9}) || hex.EncodeToString(KeyID(datagram)) != "0a0b0c0d" {
		t.Errorf("the place is %+v, and the key %x", place, KeyID(datagram))
	}
	if hex.EncodeToString(rest) != message || signature.Subject() != 0x107 || signature.IsSigned() {
		t.Errorf("the message is %x, and the signature %x", rest, signature)
	}
	written := AppendTagHeader(append(bytes.Clone(rest), Unsigned(0x107)...), 0x0a0b0c0d, place)
	if !bytes.Equal(written, datagram[:len(datagram)-MACSize]) {
		t.Errorf("we write %x", written)
	}
}

func TestAnElementAloneIsNoTrailer(t *testing.T) {
	if _, signature := CutSignature(Unsigned(7)); signature != nil || signature.Subject() != 0 {
		t.Errorf("the signature is %x", signature)
	}
}
