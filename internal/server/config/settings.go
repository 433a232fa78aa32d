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

// This file has the checked configuration as the server uses it, with the rights of users and the look-ups by name.

// Settings is a checked configuration. Nothing changes it: a reload makes another.
type Settings struct {
	Domain string
	// Service is the public service identity: the ID to which radios address their requests.
	Service       string
	Listen        []Listener
	Certificate   *tls.Certificate // nil unless a listener has TLS
	PublicAddress netip.Addr       // zero unless the server is behind a NAT
	// PublicName takes the place of PublicAddress if the file has a host's name, which the service looks up.
	PublicName string
	// CertificateFile and KeyFile are where Certificate is from, and where its renewals will be.
	CertificateFile, KeyFile string
	MediaPorts               [2]uint16 // the first and the last
	// Proxies are believed about where a request has come from.
	Proxies  []netip.Addr
	LogLevel string

	Calls    Calls
	Users    []*User
	Groups   []*Group
	Partners []*Partner
	// Warnings tell of what is allowed in the file, but seldom meant.
	Warnings []string

	users   map[string]*User  // by the Key of the user part
	aliases map[string]string // as they are configured, by Key
	groups  map[string]*Group // by ID
}

// Listener is one address at which SIP is taken.
type Listener struct {
	Network agent.Network
	At      netip.AddrPort
}

func (l Listener) String() string { return string(l.Network) + "://" + l.At.String() }

// Calls is the limits and times of all calls.
type Calls struct {
	// PerUser is how many calls one user may be in at once.
	PerUser int
	// MaxParticipants is the most users in an ad hoc call, besides its caller. With zero there are no such calls.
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
	Token string
	// OnlyMD5 says that the user's client cannot log in if it is offered SHA-256 too.
	OnlyMD5 bool
	// IsPhone says that the user has an ordinary SIP phone, which knows nothing of MCPTT.
	IsPhone  bool
	Groups   []string // the IDs of the groups that the user is a member of
	Aliases  []string // the functional aliases that the user may activate
	Tags     []string
	Priority uint8 // the highest that the user's floor requests may have
	// OfferedPriority is the one at which a client of another make talks, since that takes whatever it is offered.
	OfferedPriority uint8
	rights          Right
	// callees and callers are the only IDs that the user may call, and be called by. Nil means anyone.
	callees, callers []string

	// ForwardAlways and ForwardUnanswered are the IDs to which calls are forwarded, or "".
	ForwardAlways, ForwardUnanswered string
}

// Right is something that a user may do (TS 24.484 8).
type Right uint32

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
	Gateway // to bring other users' speech and alerts from a link

	// mustBeGranted are the rights that a user lacks unless the file allows them. Every other right is had unless denied.
	mustBeGranted = ForceAnswer | RemoteCall
)

// rightNames has the names that the file uses, in the order of the bits.
var rightNames = []string{
	"private", "be_called", "private_automatic", "private_manual", "first_to_answer", "emergency", "emergency_cancel", "alert",
	"transfer", "forward", "force_answer", "remote_call", "adhoc", "adhoc_join", "adhoc_modify", "imminent_peril",
	"gateway",
}

// May reports whether the user has a right. A nil user is a partner's, whom the partner has checked.
func (u *User) May(r Right) bool { return u == nil || u.rights&r == r }

// MayCall reports whether the user, who may be nil, may call another.
func (u *User) MayCall(id string) bool { return u == nil || permits(u.callees, id) }

// TakesCallsOf reports whether the user may be called by another.
func (u *User) TakesCallsOf(id string) bool { return permits(u.callers, id) }

// permits reports whether id is in a list of users. A nil list permits anyone.
func permits(ids []string, id string) bool {
	return ids == nil || slices.ContainsFunc(ids, func(other string) bool { return Same(other, id) })
}

// Partner is another domain's server.
type Partner struct {
	Domain, Service string
	Address         agent.Address
	Password        string
}

// Key returns a name in the form in which names are compared. People type names, so case and escapes do not count.
func Key(name string) string { return strings.ToLower(agent.Unescape(name)) }

// Same reports whether two IDs mean one user to a server.
func Same(a, b string) bool { return a == b || Key(a) == Key(b) }

// IsOwnHost reports whether the host in an ID means this server: its domain, or an address or a name by which it is reached.
func (s *Settings) IsOwnHost(host string, reachedAt netip.Addr) bool {
	if ip, err := netip.ParseAddr(strings.Trim(host, "[]")); err == nil && (ip == reachedAt || ip == s.PublicAddress) {
		return true
	}
	return strings.EqualFold(host, s.Domain) || host != "" && strings.EqualFold(host, s.PublicName)
}

// Named returns the user whose ID has name before its @, or nil.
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
	for _, p := range s.Partners {
		if strings.EqualFold(p.Domain, domain) {
			return p
		}
	}
	return nil
}

// SameAs reports whether two configurations of a partner reach it in the same way.
func (p *Partner) SameAs(other *Partner) bool {
	sameNames := p.Domain == other.Domain && p.Service == other.Service
	return sameNames && p.Password == other.Password && p.Address.Equal(other.Address)
}
