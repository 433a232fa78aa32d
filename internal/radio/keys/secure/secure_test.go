package secure

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"encoding/binary"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// A key file of format version 1, which must load in every release.
const versionOne = `version = 1
gmk_id = "00112233"
gmk = "000102030405060708090a0b0c0d0e0f"
rand = "101112131415161718191a1b1c1d1e1f"
`

func known(tb testing.TB) Key {
	key, err := parse(versionOne)
	if err != nil {
		tb.Fatal(err)
	}
	return key
}

func member(name string, keys ...Key) *Ring {
	return NewVault("sip:" + name + "@example.org").Ring(keys)
}

func speechPacket(sequence uint16) []byte {
	return append(binary.BigEndian.AppendUint16([]byte{0x80, 96}, sequence), "time"+"SSRC"+"the words spoken"...)
}

var floorPacket = []byte("\x80\xcc\x00\x03SSRCMCPT\x00\x02\x05\x00")

func seal(tb testing.TB, p Protection, s *Sealer, packet []byte, speech bool) []byte {
	sealed, err := p.Seal(s, packet, speech)
	if err != nil {
		tb.Fatal(err)
	}
	return bytes.Clone(sealed)
}

// The answers are those of an independent implementation of TS 33.180.
func TestKnownAnswers(t *testing.T) {
	key := known(t)
	for _, c := range []struct {
		session byte
		bundle  uint32
		want    string
	}{
		{4, 0x01234567, "18a5a1722f04f99ff70fe6dd335e4d25 3aedc785703ef6cc1a852fb1"},
		{0, 0x10000001, "1304a8afefd01e46077cb28fc5a4990b 31890b87e3fc8b3529782403"},
		{1, 0x10000001, "b28a66353a8d9ecbf106d753438f5454 1c95f2d87731d7efa53108d9"},
	} {
		if masterKey, salt := key.master(c.session, c.bundle); fmt.Sprintf("%x %x", masterKey, salt) != c.want {
			t.Errorf("CS-ID %d: %x %x, want %s", c.session, masterKey, salt, c.want)
		}
	}
	if got := key.userKeyID("sip:alice@example.org"); got != 0x027cef1b {
		t.Errorf("GUK-ID %08x", got)
	}
}

// This decrypts by RFC 3711 4.3 and RFC 7714 8 with the standard library alone.
func TestSpeechPacketLayout(t *testing.T) {
	key := known(t)
	packet := seal(t, member("alice", key), &Sealer{}, speechPacket(7), true)
	end := len(packet) - 12
	if got := hex.EncodeToString(packet[end:][:8]); got != "00112233027cef1b" {
		t.Fatalf("MKI %s", got)
	}
	masterKey, masterSalt := key.master(4, 0x027cef1b)
	derive := func(label byte, size int) []byte {
		block, _ := aes.NewCipher(masterKey)
		out := append(bytes.Clone(masterSalt), 0, 0, 0, 0)
		out[7] ^= label
		block.Encrypt(out, out)
		return out[:size]
	}
	nonce := derive(2, 12)
	for i, octet := range bytes.Join([][]byte{{0, 0}, packet[8:12], packet[end+8:], packet[2:4]}, nil) {
		nonce[i] ^= octet
	}
	block, _ := aes.NewCipher(derive(0, 16))
	gcm, _ := cipher.NewGCM(block)
	if words, err := gcm.Open(nil, nonce, packet[12:end], packet[:12]); err != nil || string(words) != "the words spoken" {
		t.Errorf("%q, %v", words, err)
	}
}

func privatePair(tb testing.TB, key Key) (caller, callee Protection) {
	offer, exchange := member("alice", key).Offer("sip:bob@example.org")
	answer, callee, err := member("bob", key).Answer("sip:alice@example.org", offer)
	if err == nil {
		caller, err = exchange.Finish(answer)
	}
	if err != nil {
		tb.Fatal(err)
	}
	return caller, callee
}

func TestEverySingleBitChangeIsRefusedAndLeavesNoState(t *testing.T) {
	key := NewKey()
	alice, bob := member("alice", key), member("bob", key)
	caller, callee := privatePair(t, key)
	opens := func(p Protection, speech bool) func([]byte) error {
		return func(b []byte) error {
			_, err := p.Open(b, speech)
			return err
		}
	}
	for name, c := range map[string]struct {
		packet []byte
		check  func([]byte) error
	}{
		"MONP":           {alice.Tag([]byte("\x01\x00\x03ops")), bob.Verify},
		"speech":         {seal(t, alice, &Sealer{}, speechPacket(1), true), opens(bob, true)},
		"floor":          {seal(t, alice, &Sealer{}, floorPacket, false), opens(bob, false)},
		"private speech": {seal(t, caller, &Sealer{}, speechPacket(1), true), opens(callee, true)},
		"private floor":  {seal(t, callee, &Sealer{}, floorPacket, false), opens(caller, false)},
	} {
		streams, ciphers := bob.vault.Size()
		for bit := range 8 * len(c.packet) {
			changed := bytes.Clone(c.packet)
			changed[bit/8] ^= 1 << (bit % 8)
			if c.check(changed) == nil {
				t.Errorf("%s: accepted with bit %d changed", name, bit)
			}
		}
		if s, c := bob.vault.Size(); s != streams || c != ciphers {
			t.Errorf("%s: forgeries made state", name)
		}
		if first, again := c.check(c.packet), c.check(c.packet); first != nil || !errors.Is(again, ErrReplayed) {
			t.Errorf("%s: %v, and replayed %v", name, first, again)
		}
	}
}

func TestLateJoinerHearsAfterTheSequenceNumberWraps(t *testing.T) {
	key, sealer := NewKey(), &Sealer{}
	alice := member("alice", key)
	var counters []uint32
	var last []byte
	for _, sequence := range []uint16{65534, 65535, 0, 1} {
		last = seal(t, alice, sealer, speechPacket(sequence), true)
		counters = append(counters, binary.BigEndian.Uint32(last[len(last)-4:]))
	}
	opened, err := member("bob", key).Open(last, true)
	if err != nil || !bytes.Equal(opened, speechPacket(1)) || counters[3] != counters[0]+1 {
		t.Errorf("%v, with rollover counters %v", err, counters)
	}
}

func TestSameSSRCAndSequenceNumberGiveAnotherNonceAfterARestart(t *testing.T) {
	key := NewKey()
	for speech, packet := range map[bool][]byte{true: speechPacket(1), false: floorPacket} {
		before := seal(t, member("alice", key), &Sealer{}, packet, speech)
		after := seal(t, member("alice", key), &Sealer{}, packet, speech)
		if bytes.Equal(before, after) {
			t.Errorf("speech %v: the same ciphertext twice", speech)
		}
	}
}

func TestReplayMemoryOutlivesTheCipherAndIsBounded(t *testing.T) {
	key := NewKey()
	alice, bob := member("alice", key), member("bob", key)
	recorded := seal(t, alice, &Sealer{}, speechPacket(1), true)
	_, first := bob.Open(recorded, true)
	for ssrc := range uint32(2 * maxCiphers) {
		packet := speechPacket(1)
		binary.BigEndian.PutUint32(packet[8:], ssrc)
		if _, err := bob.Open(seal(t, alice, &Sealer{}, packet, true), true); err != nil {
			t.Fatal(err)
		}
	}
	if _, again := bob.Open(recorded, true); first != nil || !errors.Is(again, ErrReplayed) {
		t.Errorf("%v, then %v", first, again)
	}
	for sender := range uint64(maxStreams + 10) {
		_ = bob.vault.noteIndex(stream{sender: sender}, 1)
	}
	if streams, ciphers := bob.vault.Size(); streams != maxStreams || ciphers != maxCiphers {
		t.Errorf("%d streams, %d ciphers", streams, ciphers)
	}
}

func TestOwnPacketsPlayedBackAreRefused(t *testing.T) {
	alice := member("alice", NewKey())
	if _, err := alice.Open(seal(t, alice, &Sealer{}, floorPacket, false), false); !errors.Is(err, ErrOwn) {
		t.Errorf("floor control: %v", err)
	}
	if err := alice.Verify(alice.Tag([]byte{1})); !errors.Is(err, ErrReplayed) {
		t.Errorf("call control: %v", err)
	}
}

func TestPrivateKeyIsFreshAndBoundToItsUsers(t *testing.T) {
	key := NewKey()
	caller, _ := privatePair(t, key)
	_, otherCall := privatePair(t, key)
	packet := seal(t, caller, &Sealer{}, speechPacket(1), true)
	for name, p := range map[string]Protection{
		"another member": member("carol", key),
		"another call":   otherCall,
		"its own sender": caller,
	} {
		if _, err := p.Open(packet, true); err == nil {
			t.Errorf("%s can open it", name)
		}
	}
	offer, _ := member("alice", key).Offer("sip:bob@example.org")
	for name, callee := range map[string]*Ring{
		"another callee": member("carol", key),
		"another key":    member("bob", Key{key.id, NewKey().secret}),
	} {
		if _, _, err := callee.Answer("sip:alice@example.org", offer); err == nil {
			t.Errorf("%s can answer", name)
		}
	}
}

func TestKeyFile(t *testing.T) {
	path, key := filepath.Join(t.TempDir(), "ops.key"), NewKey()
	if err := key.Save(path); err != nil || NewKey().Save(path) == nil {
		t.Fatalf("%v, or it was written over", err)
	}
	info, _ := os.Stat(path)
	if loaded, err := Load(path); err != nil || !loaded.Equal(key) || info.Mode().Perm() != 0o600 {
		t.Fatalf("%v, mode %v", err, info.Mode())
	}
	good, _ := os.ReadFile(path)
	digits := hex.EncodeToString(key.secret.key[:])
	for want, content := range map[string]string{
		"does not match its fingerprint": strings.Replace(string(good), digits, strings.Repeat("0", 32), 1),
		"32 hexadecimal digits":          strings.Replace(string(good), digits, digits[1:], 1),
		"not in the form":                strings.Replace(string(good), digits+`"`, digits, 1),
		"version 2 is unknown":           strings.Replace(string(good), "version = 1", "version = 2", 1),
	} {
		_, err := parse(content)
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), digits[4:12]) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
	if err := os.Chmod(path, 0o644); err != nil {
		t.Fatal(err)
	}
	if _, err := Load(path); err == nil || !strings.Contains(err.Error(), "by everyone") {
		t.Errorf("mode 0644: %v", err)
	}
}

func TestKeyDoesNotPrint(t *testing.T) {
	holder := struct{ Keys, hidden []Key }{[]Key{known(t)}, []Key{known(t)}}
	encoded, _ := json.Marshal(holder)
	printed := fmt.Sprintf("%v %+v %#v %x %s", holder, holder, holder, holder.Keys, encoded)
	if strings.Contains(printed, "0a0b0c") || strings.Contains(printed, "10 11 12") || strings.Contains(printed, "0xa, 0xb") {
		t.Error(printed)
	}
}

func FuzzOpen(f *testing.F) {
	key := known(f)
	alice := member("alice", key)
	offer, _ := alice.Offer("sip:carol@example.org")
	stranger := member("alice", Key{key.id, NewKey().secret})
	for _, seed := range [][]byte{
		stranger.Tag([]byte{1}),
		seal(f, stranger, &Sealer{}, speechPacket(1), true),
		seal(f, stranger, &Sealer{}, floorPacket, false),
		[]byte(offer),
	} {
		f.Add(seed)
	}
	bob := member("bob", key)
	_, callee := privatePair(f, key)
	f.Fuzz(func(t *testing.T, b []byte) {
		LooksProtected(b)
		_, _, err := bob.Answer("sip:alice@example.org", string(b))
		refusals := []error{err, bob.Verify(b)}
		for _, p := range []Protection{bob, callee} {
			_, errSpeech := p.Open(b, true)
			_, errFloor := p.Open(b, false)
			refusals = append(refusals, errSpeech, errFloor)
		}
		for i, err := range refusals {
			if err == nil {
				t.Fatalf("check %d accepted a packet made without the key", i)
			}
		}
	})
}

func FuzzKeyFile(f *testing.F) {
	f.Add(versionOne)
	f.Fuzz(func(t *testing.T, content string) {
		if key, err := parse(content); err == nil && key.id > idMask {
			t.Fatal("not a group key")
		}
	})
}

func BenchmarkSpeechPacket(b *testing.B) {
	key := NewKey()
	sealer := &Sealer{}
	packet := speechPacket(0)
	alice, bob := member("alice", key), member("bob", key)
	b.ReportAllocs()
	for sequence := uint16(0); b.Loop(); sequence++ {
		binary.BigEndian.PutUint16(packet[2:], sequence)
		sealed, _ := alice.Seal(sealer, packet, true)
		if _, err := bob.Open(sealed, true); err != nil {
			b.Fatal(err)
		}
	}
}

func TestKeyThatComesBackRepeatsNoNonce(t *testing.T) {
	first, second := NewKey(), NewKey()
	vault, listener := NewVault("alice"), NewVault("bob").Ring([]Key{first, second})
	var sealer Sealer
	var sequence uint16
	for _, stretch := range []struct {
		key     Key
		packets int
	}{{first, 3000}, {second, 40000}, {first, 30000}} {
		ring := vault.Ring([]Key{stretch.key})
		for range stretch.packets {
			packet := append(binary.BigEndian.AppendUint16([]byte{0x80, 96}, sequence), make([]byte, 20)...)
			sequence++
			sealed, err := ring.Seal(&sealer, packet, true)
			if err == nil {
				_, err = listener.Open(sealed, true) // which refuses an index that it has seen
			}
			if err != nil {
				t.Fatalf("packet %d: %v", sequence, err)
			}
		}
	}
}
