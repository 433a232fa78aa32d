package registry

// This file is digest authentication (RFC 3261 22, RFC 8760). It keeps nothing for a peer until a login has succeeded:
// a nonce carries its own serial number and time, under a MAC.

import (
	"crypto/hmac"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"
	"github.com/icholy/digest"

	"github.com/mcptt-go/mcptt/internal/base/recent"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/timers"
)

const (
	nonceLasts = 15 * time.Minute
	// noncesInUse is how many nonces are remembered for one name. Any older nonce is stale.
	noncesInUse = 8

	// A nonce is a stamp and a MAC, in hexadecimal. The stamp is a serial number and a time in seconds, of 32 bits each.
	serialSize = 4
	stampSize  = 8
	macSize    = 16
)

// digestChecker issues challenges, and checks the answers to them.
type digestChecker struct {
	clock  *timers.Clock
	secret []byte                 // the key of each nonce's MAC
	serial uint32                 // of the latest nonce
	used   map[string]*usedNonces // by the account's name
	limits limits                 // counts failed logins, and locks out after too many
}

func newDigestChecker(clock *timers.Clock, secret []byte) *digestChecker {
	return &digestChecker{clock: clock, secret: secret, used: map[string]*usedNonces{}, limits: newLimits(clock)}
}

// nowInSeconds returns the clock's time as a nonce's stamp has it.
func (d *digestChecker) nowInSeconds() uint32 { return uint32(d.clock.Now() / time.Second) }

// nonce returns a nonce that is good for one host. Whoever fails a login with the nonce has received it at that host,
// so nobody can lock another host out.
func (d *digestChecker) nonce(host netip.Addr, serial, issuedAt uint32) string {
	stamp := binary.BigEndian.AppendUint32(nil, serial)
	stamp = binary.BigEndian.AppendUint32(stamp, issuedAt)
	mac := hmac.New(sha256.New, d.secret)
	_, _ = fmt.Fprintf(mac, "%x %v", stamp, host) // a hash does not fail
	return hex.EncodeToString(mac.Sum(stamp)[:stampSize+macSize])
}

// serialOf returns the serial number of a nonce. ok is false unless the nonce is ours, is for host, and is not too old.
func (d *digestChecker) serialOf(nonce string, host netip.Addr) (serial uint32, ok bool) {
	raw, err := hex.DecodeString(nonce)
	if err != nil || len(raw) < stampSize {
		return 0, false
	}
	serial = binary.BigEndian.Uint32(raw)
	issuedAt := binary.BigEndian.Uint32(raw[serialSize:])
	genuine := hmac.Equal([]byte(nonce), []byte(d.nonce(host, serial, issuedAt)))
	age := time.Duration(d.nowInSeconds()-issuedAt) * time.Second
	return serial, genuine && age <= nonceLasts
}

// challenge returns a 401 with a new nonce. stale tells the client that its last nonce was at fault, and not its password.
func (d *digestChecker) challenge(realm string, host netip.Addr, algorithms []string, stale bool) agent.Reply {
	d.serial++
	nonce := d.nonce(host, d.serial, d.nowInSeconds())
	reply := agent.Reply{Status: sip.StatusUnauthorized}
	for _, algorithm := range algorithms {
		c := digest.Challenge{Realm: realm, Nonce: nonce, Algorithm: algorithm, QOP: []string{"auth"}, Stale: stale}
		reply = reply.With("WWW-Authenticate", c.String())
	}
	return reply
}

// credentialsOf returns a request's answer to a challenge of realm, or nil.
func credentialsOf(in *agent.Incoming, realm string) *digest.Credentials {
	for _, value := range in.Headers("Authorization") {
		if c, err := digest.ParseCredentials(value); err == nil && c.Realm == realm && c.Response != "" {
			return c
		}
	}
	return nil
}

// verdict is the outcome of a login.
type verdict uint8

const (
	passed verdict = iota
	// needsChallenge is for a request without credentials, or whose nonce is foreign, too old or replayed.
	needsChallenge
	wrongPassword
	// lockedOut follows too many failures, and says nothing of the password.
	lockedOut
)

// check judges the credentials of a request from host. For a name that nobody has, password is empty,
// and the login fails just as it would with a wrong password.
func (d *digestChecker) check(in *agent.Incoming, c *digest.Credentials, host netip.Addr, name, password string) verdict {
	serial, ok := d.serialOf(c.Nonce, host)
	if !ok {
		return needsChallenge
	}
	if d.limits.isLockedOut(host, name) {
		return lockedOut
	}
	challenge := &digest.Challenge{Realm: c.Realm, Nonce: c.Nonce, Algorithm: c.Algorithm, QOP: []string{"auth"}}
	expected, err := digest.Digest(challenge, digest.Options{
		Method:   string(in.Method),
		URI:      c.URI,
		Count:    c.Nc,
		Cnonce:   c.Cnonce,
		Username: c.Username,
		Password: password,
	})
	if err != nil || password == "" || !sameSecret(expected.Response, strings.ToLower(c.Response)) {
		d.limits.countFailure(host, name)
		return wrongPassword
	}
	if d.used[name] == nil {
		d.used[name] = &usedNonces{}
	}
	fresh := d.used[name].use(serial, expected.Nc)
	if !fresh {
		return needsChallenge
	}
	return passed
}

// sameSecret compares two strings in a time that does not tell where they differ.
func sameSecret(a, b string) bool { return subtle.ConstantTimeCompare([]byte(a), []byte(b)) == 1 }

// usedNonces has the latest nonces with which one account has logged in, so that no login can be replayed.
type usedNonces struct {
	nonces    []usedNonce
	forgotten uint32 // the highest serial number that has been dropped from nonces
}

// use notes that a nonce has come with a count, and reports whether that is the first time.
func (u *usedNonces) use(serial uint32, count int) (fresh bool) {
	if i := slices.IndexFunc(u.nonces, func(n usedNonce) bool { return n.serial == serial }); i >= 0 {
		return u.nonces[i].use(count)
	}
	if serial <= u.forgotten {
		return false
	}
	if len(u.nonces) == noncesInUse {
		u.forgotten = max(u.forgotten, u.nonces[0].serial)
	}
	u.nonces = recent.Append(u.nonces, usedNonce{serial: serial, highest: count}, noncesInUse)
	return true
}

// usedNonce has the counts that have come with one nonce. A client counts its requests under each nonce (the nc
// parameter). The counts may come out of order, by up to 64.
type usedNonce struct {
	serial  uint32
	highest int
	below   uint64 // bit n is set if the count highest-1-n has come
}

// use notes a count, and reports whether it is known not to have come before.
func (n *usedNonce) use(count int) (fresh bool) {
	switch {
	case count > n.highest:
		withOldHighest := n.below<<1 | 1
		n.below = withOldHighest << (count - n.highest - 1)
		n.highest = count
		return true
	case count == n.highest:
		return false
	}
	bit := uint64(1) << (n.highest - 1 - count) // zero if the count is too far behind
	fresh = bit != 0 && n.below&bit == 0
	n.below |= bit
	return fresh
}
