package scenario

import (
	"bytes"
	"fmt"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/radio/keys/mikey"
	"github.com/mcptt-go/mcptt/internal/radio/keys/secure"
	"github.com/mcptt-go/mcptt/internal/tool/sim"
	"github.com/mcptt-go/mcptt/media"
)

// This file gives radios group keys and identities, and detects speech that is not encrypted.

// newKeyFile saves a new group key in a temporary file, and returns the path in quotation marks, as TOML needs it.
func newKeyFile(tb testing.TB) string {
	path := filepath.Join(tb.TempDir(), "group.key")
	if err := secure.NewKey().Save(path); err != nil {
		tb.Fatal(err)
	}
	return fmt.Sprintf("%q", path)
}

// withGroupKey returns a preparation that gives a radio's first group a key, and has the radio refuse clear private
// calls.
func withGroupKey(key secure.Key) func(*member) {
	return func(m *member) {
		m.Config.Groups[0].Keys = []secure.Key{key}
		m.Config.AllowClear = false
	}
}

const day = 24 * time.Hour

// testKMS returns the key management server that issues the tests' identities. All tests share it.
var testKMS = sync.OnceValue(func() *mikey.KMS { return mikey.NewKMS("kms.example.org") })

// identityOf returns a user's keys from testKMS for the first 40 days of simulated time.
func identityOf(name string) *mikey.Identity {
	return testKMS().Issue(userID(name), sim.Epoch, sim.Epoch.Add(40*day))
}

// withIdentity gives a radio its user's identity, and has it refuse clear private calls.
func withIdentity(m *member) {
	m.Config.Identity = identityOf(m.Name)
	m.Config.AllowClear = false
}

// newIdentityWorld starts a world with a radio for each of names, each with an identity and then changed by prepare.
func newIdentityWorld(t *testing.T, names string, prepare ...func(*member)) (*sim.World, []*member) {
	w := sim.New(1)
	return w, newMembers(t, w, names, "", append([]func(*member){withIdentity}, prepare...)...)
}

// silentInL16 has a radio speak silence without compression, which shows as zeros in any packet that is not encrypted.
func silentInL16(m *member) {
	m.Config.Speech.Codec = media.L16
	m.Config.MicrophoneClip = []int16{}
}

// watchForClearSpeech takes over the world's Tap, and returns a running count of the packets of silentInL16 that are
// not encrypted.
func watchForClearSpeech(w *sim.World) (clearPackets *int) {
	clearPackets = new(int)
	w.Tap = func(d *sim.Datagram) {
		if d.Message() == "RTP" && bytes.Contains(d.Bytes, make([]byte, 64)) {
			*clearPackets++
		}
	}
	return clearPackets
}
