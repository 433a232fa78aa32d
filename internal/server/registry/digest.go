package registry

import (
	"crypto/hmac"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"hash/maphash"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/icholy/digest"
	"golang.org/x/time/rate"

	"github.com/mcptt-go/mcptt/internal/base/recent"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/timers"
)

// This file is digest authentication (RFC 3261 22, RFC 8760). It keeps nothing for a peer until that has succeeded.

const (
	nonceLasts = 15 * time.Minute
	// noncesInUse is how many are remembered for one name. Any older one is stale.
	noncesInUse = 8

	// From one host, so many logins may fail in a row, and then one more in each gap: for one name, and for all.
	failuresOfName, failureGap = 5, 12 * time.Second
	failuresOfHost             = 100
	// challengesOfHost, a second, keeps a forged source from making us flood a third host.
	challengesOfHost = 200
	// Hosts share buckets by a keyed hash, so that no flood can grow a table.
	buckets = 1 << 14
)

type gate struct {
	clock  *timers.Clock
	secret []byte
	issued uint32
	used   map[string]*usedNonces // by name

	seed                          maphash.Seed
	ofName, ofHost, challengeRate [buckets]*rate.Limiter
}

type usedNonces struct {
	nonces []usedNonce
	before uint32 // the serial number of the last that was forgotten
}

// usedNonce has the counts that have come with one nonce. They may come out of order.
type usedNonce struct {
	serial  uint32
	highest int
	below   uint64 // bit n is highest-1-n
}

func (g *gate) bucket(of *[buckets]*rate.Limiter, host netip.Addr, name string, every time.Duration, burst int) *rate.Limiter {
	if host.Is6() { // one machine has a whole /64
		host = netip.PrefixFrom(host, 64).Masked().Addr()
	}
	b := &of[maphash.String(g.seed, host.String()+" "+name)%buckets]
	if *b == nil {
		*b = rate.NewLimiter(rate.Every(every), burst)
	}
	return *b
}

func (g *gate) instant() time.Time { return time.Unix(0, int64(g.clock.Now())) }

// mayAnswer bounds what is sent by UDP to a host that has proved nothing.
func (g *gate) mayAnswer(in *agent.Incoming, host netip.Addr) bool {
	return in.Flow.Reliable() || g.bucket(&g.challengeRate, host, "", time.Second/challengesOfHost, 10*challengesOfHost).AllowN(g.instant(), 1)
}

// nonce is good for one host. Whoever fails a login with it has had it there, so nobody can lock another host out.
func (g *gate) nonce(host netip.Addr, serial, second uint32) string {
	stamp := binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(nil, serial), second)
	mac := hmac.New(sha256.New, g.secret)
	_, _ = fmt.Fprintf(mac, "%x %v", stamp, host) // a hash does not fail
	return hex.EncodeToString(mac.Sum(stamp)[:24])
}

func (g *gate) second() uint32 { return uint32(g.clock.Now() / time.Second) }

func (g *gate) challenge(realm string, host netip.Addr, stale bool) agent.Reply {
	g.issued++
	reply := agent.Reply{Status: 401}
	for _, algorithm := range []string{"MD5", "SHA-256"} { // some clients read only the first, and know only MD5
		c := digest.Challenge{Realm: realm, Nonce: g.nonce(host, g.issued, g.second()), Algorithm: algorithm, QOP: []string{"auth"}, Stale: stale}
		reply = reply.With("WWW-Authenticate", c.String())
	}
	return reply
}

func credentialsOf(in *agent.Incoming, realm string) *digest.Credentials {
	for _, value := range in.Headers("Authorization") {
		if c, err := digest.ParseCredentials(value); err == nil && c.Realm == realm && c.Response != "" {
			return c
		}
	}
	return nil
}

// serialOf returns that of a nonce which is ours, for that host, and not too old.
func (g *gate) serialOf(nonce string, host netip.Addr) (_ uint32, ok bool) {
	raw, err := hex.DecodeString(nonce)
	if err != nil || len(raw) < 8 {
		return 0, false
	}
	serial, second := binary.BigEndian.Uint32(raw), binary.BigEndian.Uint32(raw[4:])
	return serial, hmac.Equal([]byte(nonce), []byte(g.nonce(host, serial, second))) && time.Duration(g.second()-second)*time.Second <= nonceLasts
}

type verdict uint8

const (
	passed verdict = iota
	stale
	wrong
	lockedOut
)

// check takes an empty password for a name that nobody has, and then fails as it would for a wrong one.
func (g *gate) check(in *agent.Incoming, c *digest.Credentials, host netip.Addr, name, password string) verdict {
	serial, ok := g.serialOf(c.Nonce, host)
	if !ok {
		return stale
	}
	ofName, ofHost := g.bucket(&g.ofName, host, name, failureGap, failuresOfName), g.bucket(&g.ofHost, host, "", time.Second, failuresOfHost)
	if ofName.TokensAt(g.instant()) < 1 || ofHost.TokensAt(g.instant()) < 1 {
		return lockedOut
	}
	right, err := digest.Digest(&digest.Challenge{Realm: c.Realm, Nonce: c.Nonce, Algorithm: c.Algorithm, QOP: []string{"auth"}},
		digest.Options{Method: string(in.Method), URI: c.URI, Count: c.Nc, Cnonce: c.Cnonce, Username: c.Username, Password: password})
	if err != nil || password == "" || subtle.ConstantTimeCompare([]byte(right.Response), []byte(strings.ToLower(c.Response))) != 1 {
		ofName.AllowN(g.instant(), 1)
		ofHost.AllowN(g.instant(), 1)
		return wrong
	}
	if g.used[name] == nil {
		g.used[name] = &usedNonces{}
	}
	if !g.used[name].spend(serial, right.Nc) {
		return stale
	}
	return passed
}

// spend reports whether a nonce has not come with that count before.
func (u *usedNonces) spend(serial uint32, count int) bool {
	i := slices.IndexFunc(u.nonces, func(n usedNonce) bool { return n.serial == serial })
	if i < 0 {
		if serial <= u.before {
			return false
		} else if len(u.nonces) == noncesInUse {
			u.before = max(u.before, u.nonces[0].serial)
		}
		u.nonces = recent.Append(u.nonces, usedNonce{serial: serial, highest: count}, noncesInUse)
		return true
	}
	n := &u.nonces[i]
	if ahead := count - n.highest; ahead > 0 {
		n.highest, n.below = count, (n.below<<1|1)<<(ahead-1)
		return true
	}
	if count == n.highest {
		return false
	}
	bit := uint64(1) << (n.highest - 1 - count)
	fresh := bit != 0 && n.below&bit == 0
	n.below |= bit
	return fresh
}
