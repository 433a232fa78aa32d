package config

import (
	"crypto/tls"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
)

// Settings is a checked configuration. Nothing changes it: a reload makes another.
type Settings struct {
	Domain string
	// Service is the public service identity.
	Service       string
	Listen        []Listener
	Certificate   *tls.Certificate
	PublicAddress netip.Addr
	MediaPorts    [2]uint16 // the first and the last
	// Proxies are believed about where a request has come from.
	Proxies  []netip.Addr
	LogLevel string

	Calls    Calls
	Users    []*User
	Partners []*Partner
	Warnings []string

	users   map[string]*User
	aliases map[string]string
}

// Listener is one address at which SIP is taken.
type Listener struct {
	Network agent.Network
	At      netip.AddrPort
}

func (l Listener) String() string { return string(l.Network) + "://" + l.At.String() }

// Calls is the limits and times of all calls.
type Calls struct {
	PerUser int
	// MaxParticipants is of an ad hoc call, besides its caller. With zero there are no such calls.
	MaxParticipants        int
	RingTime, ForwardAfter time.Duration
	MaxDuration            time.Duration
	Inactivity, TalkLimit  time.Duration
	PreemptivePriority     uint8
}

// User is one account.
type User struct {
	ID       string
	Password string
	// Token, if not empty, must be given for service authorisation.
	Token    string
	Aliases  []string // that it may activate
	Tags     []string
	Priority uint8
	rights   Right
	// callees and callers are the only users whom it may call, and be called by. Nil is anyone.
	callees, callers []string

	ForwardAlways, ForwardUnanswered string
}

// Right is something that a user may do (TS 24.484 8).
type Right uint16

// The rights.
const (
	Call Right = 1 << iota
	BeCalled
	Automatic
	Manual
	FirstToAnswer
	Emergency
	CancelEmergency // another user's
	Alert
	Transfer
	Forward
	ForceAnswer
	RemoteCall
	StartAdhoc
	JoinAdhoc
	ModifyAdhoc
	ImminentPeril

	mustBeGranted = ForceAnswer | RemoteCall
)

// rightNames is in the order of the bits.
var rightNames = []string{
	"private", "be_called", "private_automatic", "private_manual", "first_to_answer", "emergency", "emergency_cancel", "alert",
	"transfer", "forward", "force_answer", "remote_call", "adhoc", "adhoc_join", "adhoc_modify", "imminent_peril",
}

// May reports whether the user has a right. A nil user is a partner's, whom that server has checked.
func (u *User) May(r Right) bool { return u == nil || u.rights&r == r }

// MayCall reports whether the user, who may be nil, may call another.
func (u *User) MayCall(id string) bool { return u == nil || listed(u.callees, id) }

// TakesCallsOf is MayCall the other way.
func (u *User) TakesCallsOf(id string) bool { return listed(u.callers, id) }

func listed(ids []string, id string) bool {
	return ids == nil || slices.ContainsFunc(ids, func(other string) bool { return Same(other, id) })
}

// Partner is another domain's server.
type Partner struct {
	Domain, Service string
	Address         agent.Address
	Password        string
}

// Key is what tells names apart. People type them, so case does not.
func Key(name string) string { return strings.ToLower(agent.Unescape(name)) }

// Same reports whether two IDs mean one user to a server.
func Same(a, b string) bool { return a == b || Key(a) == Key(b) }

// Named returns the user whose ID has a user part, or nil.
func (s *Settings) Named(name string) *User { return s.users[Key(name)] }

// User returns the user with an ID, or nil.
func (s *Settings) User(id string) *User {
	if ident.Domain(id) != s.Domain {
		return nil
	}
	return s.Named(ident.UserPart(id))
}

// Alias returns a functional alias as it is configured, or "" if no user may have it.
func (s *Settings) Alias(id string) string { return s.aliases[Key(id)] }

// Partner returns the server of a domain, or nil.
func (s *Settings) Partner(domain string) *Partner {
	if i := slices.IndexFunc(s.Partners, func(p *Partner) bool { return strings.EqualFold(p.Domain, domain) }); i >= 0 {
		return s.Partners[i]
	}
	return nil
}

// SameAs reports whether two configurations of a partner reach it in the same way.
func (p *Partner) SameAs(other *Partner) bool {
	return p.Domain == other.Domain && p.Service == other.Service && p.Password == other.Password && p.Address.Equal(other.Address)
}
