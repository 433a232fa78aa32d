// Package decode reads MCPTT out of packet captures. It streams: every table has a
// bound, so memory does not grow with the capture.
package decode

import (
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/gopacket/gopacket/layers"

	"github.com/mcptt-go/mcptt/internal/radio/keys/secure"
	"github.com/mcptt-go/mcptt/internal/radio/survey"
	"github.com/mcptt-go/mcptt/internal/tool/decode/unwrap"
)

// Output takes what is decoded, in order. A value is valid only during the call.
type Output interface {
	Message(*Message) error
	Transmission(*Transmission) error
}

// Options are the choices of a run.
type Options struct {
	Speech bool         // report every speech packet, not only the malformed
	Keys   []secure.Key // of the keyed groups to decrypt
	Folder string       // if not empty, an existing folder that gets a WAV file of each transmission
}

// Totals counts what a capture held.
type Totals struct {
	Packets       int
	Messages      int // speech packets aside
	Speech        int
	Malformed     int
	Transmissions int
	Other         int // packets that are not MCPTT
	Warnings      []string
}

type decoder struct {
	Options
	out       Output
	began     time.Time
	directory directory
	parser    parser
	access    accessMeter
	talks     talks

	unwrapper unwrap.Unwrapper

	totals                                   Totals
	cut, unlinked, encrypted, pieces, copies int
	unknownLink                              layers.LinkType
}

// Run decodes a capture to its end. A capture that is cut short gives a warning and
// no error. Whatever the error, all that came before it has been reported.
func Run(capture *Capture, out Output, options Options) (Totals, error) {
	d := &decoder{Options: options, out: out}
	d.talks = talks{out: out, folder: options.Folder, open: map[talkKey]*talk{}}
	d.parser.ring = secure.NewVault("").Ring(options.Keys)
	var err error
	for err == nil {
		var p *Packet
		if p, err = capture.Next(); err == nil {
			err = d.packet(p)
		}
	}
	if errors.Is(err, ErrTruncated) {
		d.totals.Warnings, err = []string{err.Error() + "; all before that is shown"}, nil
	} else if errors.Is(err, io.EOF) {
		err = nil
	}
	if last := d.talks.endAll(); err == nil {
		err = last
	}
	if err == nil && d.unlinked > 0 && d.unlinked == d.totals.Packets {
		return Totals{}, errors.New(d.linkAdvice())
	}
	if err == nil && d.encrypted > 0 && d.totals.Messages+d.totals.Speech+d.totals.Malformed == 0 {
		return Totals{}, errors.New("nothing can be read: " + encryptedAdvice)
	}
	return d.sumUp(), err
}

func (d *decoder) packet(p *Packet) error {
	if d.totals.Packets++; p.Number == 1 {
		d.began = p.Time
	}
	now := p.Time.Sub(d.began)
	if err := d.talks.expire(now); err != nil {
		return err
	}
	return d.unwrapper.Packet(p.Link, p.Bytes, now, func(dg unwrap.Datagram, err error) error { return d.datagram(p, now, newDatagram(&dg), err) })
}

func (d *decoder) datagram(p *Packet, now time.Duration, dg datagram, err error) error {
	var s stream
	if err == nil && !survey.IsTrial(dg.payload) {
		d.parser.decrypt(&dg)
		s = d.directory.streamOf(&dg)
	}
	if s.protocol == "" {
		d.skip(p, err)
		return nil
	}
	if !dg.whole() {
		d.cut++
	}
	messages := d.parser.parse(&dg, s)
	for i := range messages {
		messages[i].Origin = Origin{p.Number, p.Time, now, dg.from, dg.to}
		if err := d.message(&messages[i], s); err != nil {
			return err
		}
	}
	return nil
}

func (d *decoder) message(m *Message, s stream) (err error) {
	d.directory.learn(m)
	d.access.see(m)
	if m.floor != nil {
		err = d.talks.seeFloor(m)
	} else if m.speech != nil {
		err = d.talks.seeSpeech(m, s.target, &d.access)
	}
	switch {
	case m.Fault != nil:
		d.totals.Malformed++
	case m.speech != nil:
		if d.totals.Speech++; !d.Speech {
			return err
		}
	default:
		d.totals.Messages++
	}
	if err != nil {
		return err
	}
	return d.out.Message(m)
}

func (d *decoder) skip(p *Packet, why error) {
	switch {
	case errors.Is(why, unwrap.ErrLinkType):
		d.unlinked, d.unknownLink = d.unlinked+1, p.Link
	case errors.Is(why, unwrap.ErrFragment): // counted if it is never joined
	case errors.Is(why, unwrap.ErrCopy):
		d.copies++
	case errors.Is(why, unwrap.ErrEncrypted):
		d.encrypted++
	case errors.Is(why, unwrap.ErrWiFiFragment):
		d.pieces++
	case errors.Is(why, unwrap.ErrHeadersCut):
		d.cut++
	default:
		d.totals.Other++
	}
}

const encryptedAdvice = "the network encrypts its Wi-Fi frames (WPA); capture on a radio's own interface, or decrypt the capture first with airdecap-ng"

func (d *decoder) linkAdvice() string {
	return fmt.Sprintf("link type %d is not supported; capture on the radio's own interface", d.unknownLink)
}

func (d *decoder) sumUp() Totals {
	t := d.totals
	t.Transmissions = d.talks.begun
	warn := func(n int, noun, what string) {
		if n > 0 {
			t.Warnings = append(t.Warnings, count(n, noun)+" "+what)
		}
	}
	warn(d.cut, "packet", "not captured whole; capture without a snap length (tcpdump -s 0)")
	warn(d.unwrapper.Unjoined(), "fragment", "not decoded: the rest of the datagram is not in the capture, as with a filter by port")
	warn(d.copies, "frame", "left out that the link sent again or passed on")
	warn(d.encrypted, "Wi-Fi frame", "skipped: "+encryptedAdvice)
	warn(d.pieces, "Wi-Fi frame", "skipped: the network sends them in pieces (its fragmentation threshold); capture on a radio's own interface")
	if t.Messages+t.Speech+t.Malformed+d.encrypted+d.pieces+d.unlinked == 0 {
		warn(t.Other, "packet", "and no MCPTT among them; if the radios talk through a tunnel that is encrypted or not read here (WireGuard, IPsec, L2TP, GTP, MPLS), capture on the interface inside it")
	}
	warn(d.unlinked, "packet", "skipped: "+d.linkAdvice())
	warn(d.talks.unsaved, "transmission", "not saved: "+d.talks.whyUnsaved)
	return t
}

// String gives the counts in one line.
func (t Totals) String() string {
	return fmt.Sprintf("%s: %s, %d of speech in %s, %d malformed, %d not MCPTT",
		count(t.Packets, "packet"), count(t.Messages, "message"), t.Speech, count(t.Transmissions, "transmission"), t.Malformed, t.Other)
}

func count(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}
