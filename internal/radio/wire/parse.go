package wire

// This file turns an authenticated datagram into the messages of its protocol, and counts what is malformed.

import (
	"errors"
	"net/netip"
	"time"

	"github.com/pion/rtp"

	"github.com/mcptt-go/mcptt/floor"
	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/radio/neighbours/discovery"
	"github.com/mcptt-go/mcptt/internal/radio/speech/repair"
	"github.com/mcptt-go/mcptt/internal/radio/survey"
	"github.com/mcptt-go/mcptt/internal/signal/alerts"
	"github.com/mcptt-go/mcptt/monp"
)

// Incoming is one datagram on its way in. A radio reuses the value, so whatever keeps it must call Clone.
type Incoming struct {
	From     netip.Addr
	To       netip.AddrPort
	Protocol Protocol
	Arrival  time.Duration
	// Keyed says that the datagram goes no further than authentication unless a key of ours vouches for it.
	Keyed bool
	// Relayed says that the datagram is from another site, or was repeated by a gateway. From is then not its sender's address.
	Relayed bool
	// AlertArrival says whether an alert or a cancel is from a store.
	AlertArrival alerts.Arrival
	// IsStale says that the group has found a stored alert or cancel to be no news, so that no gateway need pass it on.
	IsStale bool
	// Bytes are in the clear once the datagram has been authenticated.
	Bytes []byte

	// Parse fills in the field that belongs to the protocol.
	CallControl  monp.Message
	FloorControl []floor.Message
	Repair       *repair.Packet // in place of floor control
	Speech       rtp.Packet
	Discovery    *discovery.Packet
	Survey       *survey.Packet
}

// Clone returns a copy of parsed speech or floor control.
func (d *Incoming) Clone() *Incoming {
	c := &Incoming{
		From: d.From, To: d.To, Protocol: d.Protocol, Arrival: d.Arrival, Keyed: d.Keyed, Relayed: d.Relayed,
		FloorControl: d.FloorControl,
	}
	if d.Protocol == Speech {
		c.Speech = *d.Speech.Clone()
	}
	return c
}

var (
	errIDTooLong = errors.New("an ID is too long")
	errTooMany   = errors.New("it has too many messages")
	errNotMCPTT  = errors.New("it is a message of another service")
	errRTP       = errors.New("it is not RTP")
	errDiscovery = errors.New("it is not a packet of discovery or of a survey")
)

// dropReasons gives the name under which each error of parsing is counted.
var dropReasons = []struct {
	err    error
	reason string
}{
	{monp.ErrTooShort, "too_short"},
	{monp.ErrUnknownMessageType, "unknown_message_type"},
	{monp.ErrReservedValue, "reserved_value"},
	{monp.ErrInvalidMandatoryIE, "invalid_mandatory_ie"},
	{floor.ErrTooShort, "too_short"},
	{floor.ErrBadHeader, "bad_header"},
	{floor.ErrNotFloorControl, "not_floor_control"},
	{floor.ErrUnsupportedSubtype, "unsupported_subtype"},
	{floor.ErrFieldOverrun, "field_overrun"},
	{errIDTooLong, "id_too_long"},
	{errTooMany, "too_long"},
	{errNotMCPTT, "not_mcptt"},
	{errRTP, "bad_rtp"},
	{errDiscovery, "bad_discovery"},
}

// Parse reads a datagram's messages, with their IDs in canonical form, and reports whether there are any.
func (w *Wire) Parse(d *Incoming) bool {
	var err error
	switch d.Protocol {
	case CallControl:
		err = d.parseCallControl()
	case FloorControl:
		err = d.parseFloorControl()
	case Discovery:
		err = d.parseDiscovery()
	case Speech:
		err = d.parseSpeech()
	}
	if err != nil {
		w.loop.Drop(dropReason(err))
	}
	// Messages of floor control stand, even beside a faulty message in the same datagram.
	return err == nil || d.Protocol == FloorControl && len(d.FloorControl) > 0
}

func dropReason(err error) string {
	for _, d := range dropReasons {
		if errors.Is(err, d.err) {
			return d.reason
		}
	}
	return "malformed"
}

// parseCallControl fills in d.CallControl. It refuses an ID that is too long, and a message that carries another service's.
func (d *Incoming) parseCallControl() (err error) {
	d.CallControl, err = monp.Parse(d.Bytes)
	if err != nil {
		return err
	}
	m := &d.CallControl
	ids := []string{m.GroupID, m.OriginatingUserID, m.SendingUserID, m.LastUserToChangeCallType, m.CallerID, m.CalleeID}
	for _, id := range ids {
		if len(id) > ident.MaxLength {
			return errIDTooLong
		}
	}
	if m.Payload != nil {
		return errNotMCPTT
	}
	m.GroupID = ident.Canonical(m.GroupID)
	m.CallerID = ident.Canonical(m.CallerID)
	m.CalleeID = ident.Canonical(m.CalleeID)
	return nil
}

// parseFloorControl fills in d.Repair or d.FloorControl. It may leave good messages there and still return an error.
func (d *Incoming) parseFloorControl() (err error) {
	d.Repair = nil
	d.FloorControl = nil
	if repair.Is(d.Bytes) {
		d.Repair, err = repair.Parse(d.Bytes)
		return err
	}
	d.FloorControl, err = floor.Parse(d.Bytes)
	if len(d.FloorControl) > maxFloorMessages {
		d.FloorControl = d.FloorControl[:maxFloorMessages]
		err = errTooMany
	}
	for i := range d.FloorControl {
		m := &d.FloorControl[i]
		m.UserID = ident.Canonical(m.UserID)
		m.QueuedUserID = ident.Canonical(m.QueuedUserID)
	}
	return err
}

func (d *Incoming) parseSpeech() error {
	const (
		headerSize = 12
		version    = 2 // in the first two bits
	)
	if len(d.Bytes) <= headerSize || d.Bytes[0]>>6 != version {
		return errRTP
	}
	if err := d.Speech.Unmarshal(d.Bytes); err != nil {
		return errRTP
	}
	return nil
}

func (d *Incoming) parseDiscovery() (err error) {
	d.Discovery = nil
	d.Survey = nil
	if survey.Is(d.Bytes) {
		d.Survey, err = survey.Parse(d.Bytes)
	} else {
		d.Discovery, err = discovery.Parse(d.Bytes)
	}
	if err != nil {
		return errDiscovery
	}
	return nil
}
