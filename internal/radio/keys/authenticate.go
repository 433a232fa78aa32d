package keys

// This file chooses the key for each datagram that arrives, and checks the datagram under that key.

import (
	"encoding/binary"
	"net/netip"

	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/base/trailer"
	"github.com/mcptt-go/mcptt/internal/radio/keys/secure"
	"github.com/mcptt-go/mcptt/internal/radio/survey"
	"github.com/mcptt-go/mcptt/internal/radio/wire"
)

// Voucher names the key of ours that must vouch for a datagram, and after Authenticate the key that has.
// At most one of Tag, Group and Media is set, and none for a datagram in the clear.
type Voucher struct {
	Tag   *secure.Ring      // for call control; the ring has only the key that the tag names
	Group *Group            // for discovery
	Media secure.Protection // for speech and floor control, and the reports of a call that has its own key

	// Tagged says that call control has a tag, whether or not we have the tag's key.
	Tagged bool
	// OnServersWord says that the datagram has no protection, and that package gateway has admitted it all the same.
	OnServersWord bool
	// Whole is call control as it came, and Message the same without its tag.
	Whole, Message []byte
	// Place orders the message among those that its sender has tagged since it started. It is zero unless Tag is set.
	Place trailer.Place
}

// Keyed reports whether the voucher names a key.
func (v *Voucher) Keyed() bool { return v.Tag != nil || v.Group != nil || v.Media != nil }

// Unvouched returns the voucher of call control for which we have no key.
func Unvouched(datagram []byte) Voucher {
	message, _ := trailer.Untag(datagram)
	return Voucher{Tagged: trailer.Tagged(datagram), Whole: datagram, Message: message}
}

// Spelling returns a user's ID as the message has it, before parsing put its scheme and host in lower case.
// Identity keys are bound to that spelling.
func (v *Voucher) Spelling(id string) string {
	const lengthSize = 2 // MONP puts an ID's length before it
	for at := lengthSize; at+len(id) <= len(v.Message); at++ {
		length := int(binary.BigEndian.Uint16(v.Message[at-lengthSize:]))
		spelt := v.Message[at : at+len(id)]
		if length == len(id) && ident.Canonical(string(spelt)) == id {
			return string(spelt)
		}
	}
	return id
}

// ForCallControl returns the voucher of a message of call control. A multicast message must be under the key of a
// group at its address, and a message to us alone may be under any group's.
func (k *Keys) ForCallControl(d *wire.Incoming) Voucher {
	v := Unvouched(d.Bytes)
	for _, g := range k.groups {
		if v.Tag == nil && (g.cfg.Address == d.To.Addr() || !d.To.Addr().IsMulticast()) {
			v.Tag = g.Ring.Tagging(d.Bytes)
		}
	}
	return v
}

// ForDiscovery returns the voucher of a packet of discovery. That names the keyed group at the packet's address or,
// for a packet sent to us alone, the group whose key the packet claims.
func (k *Keys) ForDiscovery(d *wire.Incoming) Voucher {
	switch g := k.At(d.To.Addr()); {
	case g == nil:
		return Voucher{Group: k.firstGroup(func(g *Group) bool { return g.Ring.NamedBy(d.Bytes) })}
	case g.keyed():
		return Voucher{Group: g}
	}
	return Voucher{}
}

// Authenticate checks a datagram before it can touch any state, and decrypts it in place. It counts a refusal.
// Whether call control may do without a key is known only once it has been routed: see Group.Admit.
func (k *Keys) Authenticate(d *wire.Incoming, v *Voucher) bool {
	var err error
	switch {
	case v.Tag != nil:
		err = v.Tag.Check(d.Bytes)
		_, v.Place = trailer.Untag(d.Bytes)
	case v.Media != nil:
		d.Bytes, err = openMedia(v.Media, d)
	case v.Group != nil:
		d.Bytes, err = v.Group.openDiscovery(d)
	case d.Protocol == wire.Discovery:
		err = k.checkClearDiscovery(d)
	}
	if err != nil {
		k.CountRefusal(err)
	}
	return err == nil
}

// NoteTaken records that a message of call control has been acted on, so that any further copy is refused as a replay.
// It is apart from Authenticate because a copy that was refused at the wrong address must not use the message up.
func (v *Voucher) NoteTaken(d *wire.Incoming) {
	if v.Tag != nil {
		v.Tag.Note(d.Bytes)
	}
}

// dropReasons has the name under which each refusal is counted.
var dropReasons = map[error]string{
	secure.ErrUnprotected: "unprotected",
	secure.ErrUnknownKey:  "wrong_key",
	secure.ErrForged:      "bad_tag",
	secure.ErrReplayed:    "replayed",
	secure.ErrOwn:         "own_id",
}

// CountRefusal counts a datagram that is dropped for an error of package secure.
func (k *Keys) CountRefusal(err error) { k.loop.Drop(dropReasons[err]) }

// CheckUnder returns an error unless the voucher's call control is under one of a ring's keys. The ring may be nil.
func (v *Voucher) CheckUnder(ring *secure.Ring) error {
	switch {
	case ring.SharesKey(v.Tag):
		return nil
	case v.Tagged:
		return secure.ErrUnknownKey
	}
	return secure.ErrUnprotected
}

// Admit reports whether a message of the group's call control is protected well enough to be acted on.
// If not, it counts the message, and reports its sender to our user.
func (g *Group) Admit(v *Voucher, from netip.Addr) bool {
	if !g.keyed() || !v.Tagged && g.cfg.AdmitUntagged {
		return true
	}
	err := v.CheckUnder(g.Ring)
	if err != nil {
		g.noteStranger(from, err)
		g.keys.CountRefusal(err)
	}
	return err == nil
}

// openDiscovery checks and decrypts a packet of discovery in a keyed group.
func (g *Group) openDiscovery(d *wire.Incoming) ([]byte, error) {
	const speech = false
	opened, err := g.Ring.Open(d.Bytes, speech)
	if err != nil && (secure.LooksProtected(d.Bytes) || !g.cfg.AdmitUntagged && isClearDiscovery(d.Bytes)) {
		g.noteStranger(d.From, err)
	}
	return opened, err
}

// checkClearDiscovery judges a packet of discovery that no key of ours vouches for. It passes at the address of a
// group in the clear. Sent to us alone, it passes if we have any dealings in the clear.
func (k *Keys) checkClearDiscovery(d *wire.Incoming) error {
	protected := secure.LooksProtected(d.Bytes)
	if g := k.At(d.To.Addr()); g != nil {
		if protected && !survey.Is(d.Bytes) && !isClearDiscovery(d.Bytes) {
			g.noteStranger(d.From, secure.ErrUnknownKey)
		}
		return nil
	}
	anyGroupClear := k.firstGroup(func(g *Group) bool { return !g.keyed() }) != nil
	switch {
	case k.cfg.AllowClear || anyGroupClear:
		return nil
	case protected && k.AnyGroupKeyed():
		return secure.ErrUnknownKey
	}
	return secure.ErrUnprotected
}
