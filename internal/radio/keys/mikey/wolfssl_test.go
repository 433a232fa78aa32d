package mikey

import (
	"bytes"
	"crypto/rand"
	"encoding/hex"
	"fmt"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/lab/testenv"
	"github.com/mcptt-go/mcptt/internal/radio/keys/sakke"
)

// judge is wolfSSL, in a program of its own because of its licence.
type judge struct {
	testing.TB
	path    string
	repeats int
	took    time.Duration // one repeat of the last operation
}

func newJudge(tb testing.TB) *judge {
	j := &judge{TB: tb, path: filepath.Join(tb.TempDir(), "judge"), repeats: 1}
	if out, err := exec.Command("cc", "-O2", "-o", j.path, "testdata/judge.c", "-lwolfssl").CombinedOutput(); err != nil {
		testenv.Need(tb, fmt.Errorf("a C compiler and libwolfssl-dev: %w: %s", err, out))
	}
	return j
}

func (j *judge) run(operation string, arguments ...[]byte) (result []byte) {
	j.Helper()
	words := []string{operation, fmt.Sprint(j.repeats)}
	for _, a := range arguments {
		words = append(words, hex.EncodeToString(a))
	}
	out, err := exec.Command(j.path, words...).CombinedOutput()
	if err == nil {
		_, err = fmt.Sscanf(string(out), "%x %d", &result, &j.took)
	}
	if err != nil {
		j.Fatalf("%q: %v: %s", words, err, out)
	}
	return result
}

func TestWolfSSLAgreesBothWaysOnFreshKeys(t *testing.T) {
	j, now := newJudge(t), time.Now()
	for range 3 {
		kms := NewKMS("kms.example.org")
		from, to := kms.Issue(alice, now, now), kms.Issue(bob, now, now)
		sender, receiver := kms.UID(alice, kms.PeriodAt(now)), kms.UID(bob, kms.PeriodAt(now))
		z := to.Encryption.Bytes()
		kpak := to.Signing.Bytes()
		rsk := to.Keys[0].Receiver.Bytes()
		key, message := seal(from, now)
		m := must(Parse(message))
		var secret sakke.Secret
		_, _ = rand.Read(secret[:])
		opened, err := to.Encryption.Open(receiver, to.Keys[0].Receiver, j.run("encapsulate", z, receiver, secret[:]))
		ssk, pvt := from.Keys[0].Signer.Bytes()
		for claim, holds := range map[string]bool{
			"it issues the same key":       bytes.Equal(j.run("issue", kms.Encryption.Bytes(), receiver), rsk),
			"it finds that key valid":      j.run("check", z, receiver, rsk)[0] == 1,
			"it opens ours":                bytes.Equal(j.run("open", z, receiver, rsk, m.encapsulated), key.Secret[:]),
			"it verifies ours":             j.run("verify", kpak, sender, m.signed, m.signature)[0] == 1,
			"but not in another's name":    j.run("verify", kpak, receiver, m.signed, m.signature)[0] == 0,
			"we open its":                  err == nil && opened == secret,
			"we verify what it has signed": to.Signing.Verify(sender, m.signed, j.run("sign", kpak, sender, ssk, pvt, m.signed)),
		} {
			if !holds {
				t.Errorf("not so: %s; z is %x, and the message %x", claim, kms.Encryption.Bytes(), message)
			}
		}
	}
}

// Both have prepared what they keep for a certificate or an identity, but for the first operation after a start.
func BenchmarkBesideWolfSSL(b *testing.B) {
	j := newJudge(b)
	now := time.Now()
	kms := NewKMS("kms.example.org")
	id, uid := kms.Issue(bob, now, now), kms.UID(bob, kms.PeriodAt(now))
	keys := id.Keys[0]
	z := id.Encryption.Bytes()
	kpak := id.Signing.Bytes()
	secret, encapsulated := id.Encryption.Encapsulate(uid)
	ssk, pvt := keys.Signer.Bytes()
	signature := keys.Signer.Sign(encapsulated)
	for _, c := range []struct {
		name      string
		arguments [][]byte
		ours      func()
	}{
		{"encapsulate", [][]byte{z, uid, secret[:]}, func() { id.Encryption.Encapsulate(uid) }},
		{"open", [][]byte{z, uid, keys.Receiver.Bytes(), encapsulated}, func() {
			must(id.Encryption.Open(uid, keys.Receiver, encapsulated))
		}},
		{"check", [][]byte{z, uid, keys.Receiver.Bytes()}, func() { id.CanDecrypt(now) }},
		{"issue", [][]byte{kms.Encryption.Bytes(), uid}, func() { kms.Encryption.Issue(uid) }},
		{"sign", [][]byte{kpak, uid, ssk, pvt, encapsulated}, func() { keys.Signer.Sign(encapsulated) }},
		{"verify", [][]byte{kpak, uid, encapsulated, signature}, func() { id.Signing.Verify(uid, encapsulated, signature) }},
	} {
		b.Run(c.name, func(b *testing.B) {
			for b.Loop() {
				c.ours()
			}
			j.TB, j.repeats = b, min(b.N, 200)
			j.run(c.name, c.arguments...)
			b.ReportMetric(float64(j.took), "wolfSSL-ns/op")
			b.ReportMetric(float64(b.Elapsed())/float64(b.N)/float64(j.took), "times-wolfSSL")
		})
	}
}
