package keys

import (
	"encoding/binary"
	"net/netip"

	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/radio/keys/secure"
	"github.com/mcptt-go/mcptt/internal/radio/survey"
	"github.com/mcptt-go/mcptt/internal/radio/wire"
)

// Voucher is the key of ours that must vouch for a datagram, and after Authenticate
// the one that has. At most one of its keys is set, and none for a datagram in the clear.
type Voucher struct {
	Tag   *secure.Ring      // of one key, for call control
	Group *Group            // for discovery
	Media secure.Protection // for speech and floor control, and the reports of a call that has its own key

	// Tagged is true of call control under any key, ours or not.
	Tagged bool
	// Whole is call control as it came, and Message the same without its tag.
	Whole, Message []byte
	// Place is zero unless Tag is set.
	Place secure.Place
}

// Keyed reports whether it has a key.
func (v *Voucher) Keyed() bool { return v.Tag != nil || v.Group != nil || v.Media != nil }

// Unvouched returns the voucher of call control for which we have no key.
func Unvouched(datagram []byte) Voucher {
	message, _ := secure.Untag(datagram)
	return Voucher{Tagged: secure.Tagged(datagram), Whole: datagram, Message: message}
}

// Spelling returns an ID as the message has it, before its scheme and host were put in lower case. Identity keys are for that.
func (v *Voucher) Spelling(id string) string {
	for at := 2; at+len(id) <= len(v.Message); at++ {
		if spelt := v.Message[at:][:len(id)]; int(binary.BigEndian.Uint16(v.Message[at-2:])) == len(id) && ident.Canonical(string(spelt)) == id {
			return string(spelt)
		}
	}
	return id
}

// ForCallControl returns the key that a message's tag names, if a group that it may be for has it.
func (k *Keys) ForCallControl(d *wire.Incoming) Voucher {
	v := Unvouched(d.Bytes)
	for _, g := range k.groups {
		if v.Tag == nil && (g.cfg.Address == d.To.Addr() || !d.To.Addr().IsMulticast()) {
			v.Tag = g.Ring.Tagging(d.Bytes)
		}
	}
	return v
}

// ForDiscovery returns the keyed group at a packet's address; or, for one sent to us alone, the group whose key it names.
func (k *Keys) ForDiscovery(d *wire.Incoming) Voucher {
	switch g := k.At(d.To.Addr()); {
	case g == nil:
		return Voucher{Group: k.first(func(g *Group) bool { return g.Ring.NamedBy(d.Bytes) })}
	case g.keyed():
		return Voucher{Group: g}
	}
	return Voucher{}
}

// Authenticate checks a datagram before it can touch any state, and leaves it in the clear. Whether
// call control may do without the key that it lacks is known only once it is routed: see Group.Takes.
func (k *Keys) Authenticate(d *wire.Incoming, v *Voucher) bool {
	var err error
	switch {
	case v.Tag != nil:
		err = v.Tag.Check(d.Bytes)
		_, v.Place = secure.Untag(d.Bytes)
	case v.Media != nil:
		d.Bytes, err = openMedia(v.Media, d)
	case v.Group != nil:
		d.Bytes, err = v.Group.openDiscovery(d)
	case d.Protocol == wire.Discovery:
		err = k.checkClearDiscovery(d)
	}
	return k.Passes(err)
}

// NoteTaken makes a replay of any further copy of call control that has been acted on. A copy that
// was sent to the wrong address, and refused there, must not have used the message up.
func (v *Voucher) NoteTaken(d *wire.Incoming) {
	if v.Tag != nil {
		v.Tag.Note(d.Bytes)
	}
}

var refusals = map[error]string{
	secure.ErrUnprotected: "unprotected", secure.ErrUnknownKey: "wrong_key", secure.ErrForged: "bad_tag",
	secure.ErrReplayed: "replayed", secure.ErrOwn: "own_id",
}

// Passes counts a datagram that has failed its check.
func (k *Keys) Passes(err error) bool {
	if err != nil {
		k.loop.Drop(refusals[err])
	}
	return err == nil
}

// Lacks returns why the call control that it vouches for is not under one of a ring's keys, or nil if it is.
func (v *Voucher) Lacks(ring *secure.Ring) error {
	switch {
	case ring.SharesKey(v.Tag):
		return nil
	case v.Tagged:
		return secure.ErrUnknownKey
	}
	return secure.ErrUnprotected
}

// Admit reports whether a message of the group's call control is protected well enough to be acted on.
func (g *Group) Admit(v *Voucher, from netip.Addr) bool {
	if !g.keyed() || !v.Tagged && g.cfg.AdmitUntagged {
		return true
	}
	err := v.Lacks(g.Ring)
	g.noteStranger(from, err)
	return g.keys.Passes(err)
}

func (g *Group) openDiscovery(d *wire.Incoming) ([]byte, error) {
	opened, err := g.Ring.Open(d.Bytes, false)
	if err != nil && (secure.LooksProtected(d.Bytes) || !g.cfg.AdmitUntagged && isClearDiscovery(d.Bytes)) {
		g.noteStranger(d.From, err)
	}
	return opened, err
}

func (k *Keys) checkClearDiscovery(d *wire.Incoming) error {
	g, protected := k.At(d.To.Addr()), secure.LooksProtected(d.Bytes)
	switch {
	case g != nil && protected && !survey.Is(d.Bytes) && !isClearDiscovery(d.Bytes):
		g.noteStranger(d.From, secure.ErrUnknownKey)
	case g != nil, k.cfg.AllowClear, k.first(func(g *Group) bool { return !g.keyed() }) != nil:
	case protected && k.AnyGroupKeyed():
		return secure.ErrUnknownKey
	default:
		return secure.ErrUnprotected
	}
	return nil
}
