package decode

import (
	"errors"
	"fmt"

	"github.com/gopacket/gopacket/layers"

	"github.com/mcptt-go/mcptt/internal/tool/decode/unwrap"
)

// This file counts what a capture held, and words the warnings about what could not be read.

// Totals counts what a capture held.
type Totals struct {
	Packets       int
	Messages      int // speech packets aside
	Speech        int
	Malformed     int
	Transmissions int
	Other         int // packets that are not MCPTT
	// Warnings say what could not be read, and how to make a better capture.
	Warnings []string
}

// String gives the counts in one line.
func (t Totals) String() string {
	return fmt.Sprintf("%s: %s, %d of speech in %s, %d malformed, %d not MCPTT",
		count(t.Packets, "packet"), count(t.Messages, "message"), t.Speech, count(t.Transmissions, "transmission"),
		t.Malformed, t.Other)
}

func (t Totals) hasMCPTT() bool { return t.Messages+t.Speech+t.Malformed > 0 }

// unread counts the packets that could not be read in full, by the reason.
type unread struct {
	cutShort      int
	copies        int
	encryptedWiFi int
	wifiFragments int
	unknownLink   int
	linkType      layers.LinkType // the latest that is unknown
}

const (
	encryptedAdvice = "the network encrypts its Wi-Fi frames (WPA); " +
		"capture on a radio's own interface, or decrypt the capture first with airdecap-ng"
	wifiFragmentsAdvice = "the network sends them in pieces (its fragmentation threshold); capture on a radio's own interface"
	tunnelAdvice        = "if the radios talk through a tunnel that is encrypted or not read here " +
		"(WireGuard, IPsec, L2TP, GTP, MPLS), capture on the interface inside it"
)

func (u *unread) linkAdvice() string {
	return fmt.Sprintf("link type %d is not supported; capture on the radio's own interface", u.linkType)
}

// countSkipped counts a packet in which package unwrap found no datagram.
func (d *decoder) countSkipped(p *Packet, why error) {
	u := &d.unread
	switch {
	case errors.Is(why, unwrap.ErrLinkType):
		u.unknownLink++
		u.linkType = p.Link
	case errors.Is(why, unwrap.ErrFragment): // the unwrapper counts it if it is never joined
	case errors.Is(why, unwrap.ErrCopy):
		u.copies++
	case errors.Is(why, unwrap.ErrEncrypted):
		u.encryptedWiFi++
	case errors.Is(why, unwrap.ErrWiFiFragment):
		u.wifiFragments++
	case errors.Is(why, unwrap.ErrHeadersCut):
		u.cutShort++
	default:
		d.totals.Other++
	}
}

// checkAnyReadable returns an error if the way that the capture was made has kept us from reading any of it.
func (d *decoder) checkAnyReadable() error {
	u := &d.unread
	switch {
	case u.unknownLink > 0 && u.unknownLink == d.totals.Packets:
		return errors.New(u.linkAdvice())
	case u.encryptedWiFi > 0 && !d.totals.hasMCPTT():
		return errors.New("nothing can be read: " + encryptedAdvice)
	}
	return nil
}

// sumUp returns the totals, with a warning for each kind of thing that was not read.
func (d *decoder) sumUp() Totals {
	u := &d.unread
	t := d.totals
	t.Transmissions = d.talks.begun
	warn := func(n int, noun, what string) {
		if n > 0 {
			t.Warnings = append(t.Warnings, count(n, noun)+" "+what)
		}
	}
	warn(u.cutShort, "packet", "not captured whole; capture without a snap length (tcpdump -s 0)")
	warn(d.unwrapper.Unjoined(), "fragment",
		"not decoded: the rest of the datagram is not in the capture, as with a filter by port")
	warn(u.copies, "frame", "left out that the link sent again or passed on")
	warn(u.encryptedWiFi, "Wi-Fi frame", "skipped: "+encryptedAdvice)
	warn(u.wifiFragments, "Wi-Fi frame", "skipped: "+wifiFragmentsAdvice)
	if explained := u.encryptedWiFi+u.wifiFragments+u.unknownLink > 0; !t.hasMCPTT() && !explained {
		warn(t.Other, "packet", "and no MCPTT among them; "+tunnelAdvice)
	}
	warn(u.unknownLink, "packet", "skipped: "+u.linkAdvice())
	warn(d.talks.unsaved, "transmission", "not saved: "+d.talks.whyUnsaved)
	return t
}

// count puts a number before a noun, in the singular or the plural.
func count(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}
