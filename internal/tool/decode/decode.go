// Package decode reads MCPTT out of packet captures, for "mcptt decode". It streams: every table has a
// bound, so memory does not grow with the capture.
//
// Run takes the packets of a Capture, and has package unwrap find their UDP datagrams. A directory follows the calls'
// descriptions, to know which port carries what and who is who. The parser then turns each datagram into Messages.
// From those, talks finds each Transmission, and measures its access time (access.go) and its loss (reception.go), and
// may save its sound (recorder.go). Messages and transmissions go to an Output: Lines, Ladder or JSON.
//
// Datagram decodes a single payload, without a capture.
//
// MONP is the protocol of off-network call control. A transmission is one talker's speech from its first packet to its
// release, and a "talk" is a transmission that has not ended yet. Access time is how long the talker waited for the floor.
package decode

import (
	"cmp"
	"errors"
	"io"
	"time"

	"github.com/mcptt-go/mcptt/internal/radio/keys/secure"
	"github.com/mcptt-go/mcptt/internal/radio/survey"
	"github.com/mcptt-go/mcptt/internal/signal/lane"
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

// decoder is the state of one run.
type decoder struct {
	Options
	out   Output
	began time.Time // of the first packet

	unwrapper unwrap.Unwrapper
	directory directory
	parser    parser
	access    accessMeter
	talks     talks

	totals Totals
	unread unread
}

// Run decodes a capture to its end. A capture that is cut short gives a warning and
// no error. Whatever the error, all that came before it has been reported.
func Run(capture *Capture, out Output, options Options) (Totals, error) {
	d := &decoder{
		Options: options,
		out:     out,
		parser:  newParser(options.Keys),
		talks:   talks{out: out, folder: options.Folder, open: map[talkKey]*talk{}},
	}
	readErr := d.takeAll(capture)
	endErr := d.talks.endAll()
	if err := cmp.Or(readErr, endErr); err != nil {
		return d.sumUp(), err
	}
	if err := d.checkAnyReadable(); err != nil {
		return Totals{}, err
	}
	return d.sumUp(), nil
}

// takeAll decodes every packet. A capture that is cut short adds a warning, and is no error.
func (d *decoder) takeAll(capture *Capture) error {
	for {
		p, err := capture.Next()
		switch {
		case errors.Is(err, ErrTruncated):
			d.totals.Warnings = []string{err.Error() + "; all before that is shown"}
			return nil
		case errors.Is(err, io.EOF):
			return nil
		case err != nil:
			return err
		}
		if err := d.takePacket(p); err != nil {
			return err
		}
	}
}

// takePacket ends the talks whose time is up, and decodes each datagram in a packet.
func (d *decoder) takePacket(p *Packet) error {
	d.totals.Packets++
	if p.Number == 1 {
		d.began = p.Time
	}
	now := p.Time.Sub(d.began)
	if err := d.talks.expire(now); err != nil {
		return err
	}
	return d.unwrapper.Packet(p.Link, p.Bytes, now, func(found unwrap.Datagram, whyNot error) error {
		if whyNot != nil {
			d.countSkipped(p, whyNot)
			return nil
		}
		return d.takeDatagram(p, now, newDatagram(&found))
	})
}

// takeDatagram decrypts a datagram if it can, and decodes its messages. It only counts a datagram that is not MCPTT.
func (d *decoder) takeDatagram(p *Packet, now time.Duration, dg datagram) error {
	if survey.IsTrial(dg.payload) || lane.IsCheck(dg.payload) {
		d.totals.Other++
		return nil
	}
	d.parser.decrypt(&dg)
	s := d.directory.streamOf(&dg)
	if s.protocol == "" {
		d.totals.Other++
		return nil
	}
	if !dg.isWhole() {
		d.unread.cutShort++
	}
	messages := d.parser.parse(&dg, s)
	for i := range messages {
		messages[i].Origin = Origin{Packet: p.Number, Time: p.Time, Elapsed: now, From: dg.from, To: dg.to}
		if err := d.takeMessage(&messages[i], s); err != nil {
			return err
		}
	}
	return nil
}

// takeMessage shows a message to the directory, the access meter and the talks, counts it, and gives it to the output.
func (d *decoder) takeMessage(m *Message, s stream) (err error) {
	d.directory.learn(m)
	d.access.see(m)
	if m.floor != nil {
		err = d.talks.seeFloor(m)
	} else if m.speech != nil {
		err = d.talks.seeSpeech(m, s.target, &d.access)
	}
	shown := true
	switch {
	case m.Fault != nil:
		d.totals.Malformed++
	case m.speech != nil:
		d.totals.Speech++
		shown = d.Speech
	default:
		d.totals.Messages++
	}
	if err != nil || !shown {
		return err
	}
	return d.out.Message(m)
}
