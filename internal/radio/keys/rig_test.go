package keys

import (
	"math/rand/v2"
	"net/netip"
	"sync"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/keys/mikey"
	"github.com/mcptt-go/mcptt/internal/radio/keys/secure"
	"github.com/mcptt-go/mcptt/internal/radio/loop"
	"github.com/mcptt-go/mcptt/internal/radio/settings"
	"github.com/mcptt-go/mcptt/timers"
)

const (
	alice = "sip:alice@mcptt.local"
	bob   = "sip:bob@mcptt.local"
	day   = 24 * time.Hour
)

var (
	today        = time.Date(2026, 1, 15, 12, 0, 0, 0, time.UTC)
	aliceAddress = netip.MustParseAddr("198.18.0.1")
	otherAddress = netip.MustParseAddr("198.18.0.9")
	testKMS      = sync.OnceValue(func() *mikey.KMS { return mikey.NewKMS("kms.example.org") })
)

// newKeys returns the keys of a radio whose clock says today.
func newKeys(cfg *settings.Radio) *Keys {
	clock := &timers.Clock{}
	clock.SetWall(today, true)
	l := loop.New(clock, rand.New(rand.NewPCG(1, 1)), func(*api.Event) {}, func() bool { return false })
	return New(l, cfg, nil, UsedKeys{}, func() {})
}

// withIdentity returns the keys of a radio whose identity is valid from ten days ago until ninety days from today.
func withIdentity(user string) *Keys {
	identity := testKMS().Issue(user, today.Add(-10*day), today.Add(90*day))
	return newKeys(&settings.Radio{User: user, Identity: identity, ClockTolerance: 5 * time.Minute})
}

// keyedGroup returns a group with a fresh key. Each number gives another address.
func keyedGroup(name string, number byte) settings.Group {
	address := netip.AddrFrom4([4]byte{239, 0, 0, number})
	return settings.Group{Name: name, ID: name, Address: address, Keys: []secure.Key{secure.NewKey()}}
}

// pass lets time go by at a radio.
func pass(k *Keys, d time.Duration) {
	until := k.loop.Now() + d
	for k.loop.Step(until) {
		k.loop.Settle()
	}
}
