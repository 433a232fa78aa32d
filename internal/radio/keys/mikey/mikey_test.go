package mikey

import (
	"bytes"
	"encoding/binary"
	"errors"
	"os/exec"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/lab/testenv"
	"github.com/mcptt-go/mcptt/internal/lab/vectors"
	"github.com/mcptt-go/mcptt/internal/radio/keys/eccsi"
	"github.com/mcptt-go/mcptt/internal/radio/keys/sakke"
)

const alice, bob = "sip:alice@example.org", "sip:bob@example.org"

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

type published struct {
	URI, KMS               string
	Period, Offset, Number int64
	Seconds                int64 `json:"ntp_seconds"`
	UID, KPAK              vectors.Hex
	Z                      vectors.Hex `json:"z_public"`
	Users                  []struct {
		URI           string
		RSK, SSK, PVT vectors.Hex
	}
	Messages []struct {
		From, To  string
		Key, Rand vectors.Hex
		Bundle    vectors.Hex `json:"csb_id"`
		Base64    []byte
		Seconds   int64 `json:"ntp_seconds"`
	}
}

func load(tb testing.TB) struct{ UIDs, Domains []published } {
	return vectors.Read[struct{ UIDs, Domains []published }](tb, "../../../../testdata/vectors/mikey-sakke.json")
}

func TestPublishedUIDs(t *testing.T) {
	for _, v := range load(t).UIDs {
		d := Domain{v.KMS, v.Period, v.Offset}
		wrongPeriod := v.Seconds != 0 && d.PeriodAt(time.Unix(v.Seconds+ntpEpoch, 0)) != v.Number
		if wrongPeriod || !bytes.Equal(d.UID(v.URI, v.Number), v.UID) {
			t.Errorf("%+v", v)
		}
	}
}

func TestTwoVendorsMessagesAreOpened(t *testing.T) {
	opened := 0
	for _, d := range load(t).Domains {
		c := &Certificate{Domain{d.KMS, d.Period, d.Offset}, must(sakke.ParsePublic(d.Z)), must(eccsi.ParsePublic(d.KPAK))}
		users := map[string]*Identity{}
		for _, u := range d.Users {
			signer := must(c.Signing.ParseSigner(c.UID(u.URI, d.Number), u.SSK, u.PVT))
			users[u.URI] = &Identity{c, u.URI, []KeySet{{d.Number, must(sakke.ParseReceiverKey(u.RSK)), signer}}}
			if !users[u.URI].CanDecrypt(time.Now()) {
				t.Errorf("%s has a wrong key", u.URI)
			}
		}
		for _, v := range d.Messages {
			m, sent := must(Parse(v.Base64)), time.Unix(v.Seconds+ntpEpoch, 0)
			key, err := must(users[v.To].Receive(m, v.From, v.To, sent)).Open()
			opened++
			want := Key{binary.BigEndian.Uint32(v.Bundle), sakke.Secret(v.Key), v.Rand}
			if err != nil || !reflect.DeepEqual(key, want) || !m.Time(sent).Equal(sent) {
				t.Errorf("from %s: %x, %v", v.From, key, err)
			}
			if _, err := users[v.To].Receive(m, alice, v.To, sent); !errors.Is(err, ErrUsers) {
				t.Errorf("in another's name: %v", err)
			}
			for size := range v.Base64 {
				if _, err := Parse(v.Base64[:size]); err == nil {
					t.Errorf("it is whole at %d octets", size)
				}
			}
		}
	}
	if opened != 5 {
		t.Errorf("%d messages", opened)
	}
}

func seal(from *Identity, at time.Time) (Key, []byte) {
	return from.Seal(bob, 0x11223344, at, 0)
}

func TestEachRefusalHasItsCause(t *testing.T) {
	now, kms := time.Date(2036, 2, 7, 6, 28, 20, 0, time.UTC), NewKMS("kms.example.org") // just after the seconds wrap
	earlier := now.AddDate(0, -2, 0)
	from, to := kms.Issue(alice, earlier, now), kms.Issue(bob, now, now)
	open := func(message []byte) (Key, error) {
		m, err := Parse(message)
		if err != nil {
			return Key{}, err
		}
		r, err := to.Receive(m, alice, bob, now)
		if err != nil {
			return Key{}, err
		}
		return r.Open()
	}
	key, good := seal(from, now.Add(-10*time.Second))
	if got, err := open(good); err != nil || got.Secret != key.Secret {
		t.Fatal(err)
	}
	_, old := seal(from, earlier)
	_, foreign := seal(NewKMS("kms.example.net").Issue(alice, now, now), now)
	_, forged := seal(NewKMS(kms.URI).Issue(alice, now, now), now)
	for want, message := range map[error][]byte{
		ErrPeriod:    old,
		ErrKMS:       foreign,
		ErrSignature: forged,
		ErrMalformed: append(slices.Clone(good), 0),
	} {
		if _, err := open(message); !errors.Is(err, want) {
			t.Errorf("%v, not %v", err, want)
		}
	}
	for at := range good {
		spoilt := slices.Clone(good)
		spoilt[at] ^= 1
		if _, err := open(spoilt); err == nil {
			t.Errorf("octet %d can be changed", at)
		}
	}
}

func TestOtherCiphersAreRefused(t *testing.T) {
	for policy, usable := range map[string]bool{
		"\x00\x01\x06\x01\x01\x10":             true,  // AES-GCM with a key of 16 octets
		"\x06\x04\x00\x00\x00\x00\x0d\x01\x01": true,  // a long zero, and a parameter that does not matter
		"\x00\x01\x01":                         false, // another cipher
		"\x01\x01\x20":                         false, // a longer key
		"\x00\x02\x06":                         false, // cut short
	} {
		if usablePolicy([]byte(policy)) != usable {
			t.Errorf("%x", policy)
		}
	}
}

func TestWiresharkReadsOurFraming(t *testing.T) {
	testenv.NeedPrograms(t, "tshark", "text2pcap")
	now := time.Now()
	_, message := seal(NewKMS("kms.example.org").Issue(alice, now, now), now)
	const pipeline = "od -Ax -tx1 -v | text2pcap -q -u 2269,2269 - - | tshark -n -r - -T fields" +
		" -e mikey.csb_id -e mikey.rand.len -e mikey.id.role -e mikey.id.data" +
		" -e mikey.sakke.len -e mikey.sign.len -e _ws.malformed"
	cmd := exec.CommandContext(t.Context(), "sh", "-c", pipeline)
	cmd.Stdin = bytes.NewReader(message)
	want := "0x11223344 16 1,2,6,7 " + alice + "," + bob + ",kms.example.org,kms.example.org 273 129"
	if got := strings.Join(strings.Fields(string(must(cmd.Output()))), " "); got != want {
		t.Errorf("it reads %q", got)
	}
}

func FuzzParse(f *testing.F) {
	for _, d := range load(f).Domains {
		for _, m := range d.Messages {
			f.Add(m.Base64)
		}
	}
	now := time.Now()
	to := NewKMS("kms.example.org").Issue(bob, now, now)
	_, ours := seal(NewKMS(to.URI).Issue(alice, now, now), now)
	f.Add(ours)
	f.Fuzz(func(t *testing.T, b []byte) {
		m, err := Parse(b)
		if err != nil {
			return
		}
		if !bytes.Equal(slices.Concat(m.signed, m.signature), b) {
			t.Error("the signature does not cover all of it")
		}
		if r, err := to.Receive(m, alice, bob, now); err == nil {
			if _, err := r.Open(); err == nil {
				t.Error("it opens without the key server's keys")
			}
		}
	})
}
