package decode

import (
	"bufio"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
)

const (
	bufferSize = 64 << 10
	// pcapgo believes any length and keeps every interface and name, so a damaged
	// file could fill memory.
	maxRecord = 8 << 20
	maxListed = 1 << 16
)

// ErrTruncated is returned when a capture ends inside a packet.
var ErrTruncated = errors.New("the capture is cut short")

var (
	errNotCapture = errors.New("not a pcap or pcapng capture")
	errOversize   = errors.New("a record is larger than any packet")
)

// Packet is one record of a capture.
type Packet struct {
	Number int // from 1, as in Wireshark
	Time   time.Time
	Link   layers.LinkType
	Bytes  []byte
}

// Capture reads pcap or pcapng, plain or gzipped, without seeking.
type Capture struct {
	source *meter
	pcap   *pcapgo.Reader
	ng     *pcapgo.NgReader
	packet Packet
}

// NewCapture reads a capture's header.
func NewCapture(r io.Reader) (*Capture, error) {
	raw := bufio.NewReaderSize(r, bufferSize)
	c := &Capture{source: &meter{r: raw}}
	magic, err := raw.Peek(2)
	if len(magic) == 0 && errors.Is(err, io.EOF) {
		return nil, errors.New("empty, so not a capture")
	} else if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	if string(magic) == "\x1f\x8b" {
		if c.source.r, err = gzip.NewReader(raw); err != nil {
			return nil, fmt.Errorf("reading gzip: %w", err)
		}
	}
	plain := bufio.NewReaderSize(c.source, bufferSize)
	magic, _ = plain.Peek(4) // too few octets match nothing
	switch string(magic) {
	case "\n\r\r\n":
		c.ng, err = pcapgo.NewNgReader(plain, pcapgo.NgReaderOptions{WantMixedLinkType: true})
	case "\xd4\xc3\xb2\xa1", "\xa1\xb2\xc3\xd4", "\x4d\x3c\xb2\xa1", "\xa1\xb2\x3c\x4d":
		c.pcap, err = pcapgo.NewReader(plain)
	default:
		return nil, errNotCapture
	}
	if err != nil {
		return nil, fmt.Errorf("reading the capture's header: %w", err)
	}
	return c, nil
}

// Next returns a packet that is valid until the next call, or io.EOF after the last.
func (c *Capture) Next() (*Packet, error) {
	var info gopacket.CaptureInfo
	var err error
	p := &c.packet
	c.source.taken = 0
	if c.pcap != nil {
		p.Link = c.pcap.LinkType()
		p.Bytes, info, err = c.pcap.ZeroCopyReadPacketData()
	} else if p.Bytes, info, err = c.ng.ZeroCopyReadPacketData(); err == nil {
		p.Link, _ = info.AncillaryData[0].(layers.LinkType)
		if c.ng.NInterfaces()+c.ng.NNames() > maxListed {
			err = errors.New("it lists too many interfaces or names")
		}
	}
	if errors.Is(err, io.EOF) && c.source.err != nil {
		err = c.source.err // pcapgo takes gzip that ends between two blocks for a clean end
	}
	switch {
	case err == nil:
		p.Number, p.Time = p.Number+1, info.Timestamp
		return p, nil
	case errors.Is(err, io.EOF) && info.CaptureLength == 0:
		return nil, io.EOF
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		return nil, fmt.Errorf("%w after packet %d", ErrTruncated, p.Number)
	}
	return nil, fmt.Errorf("unreadable after packet %d: %w", p.Number, err)
}

// meter bounds what is read for one packet, and remembers why reading failed.
type meter struct {
	r     io.Reader
	taken int
	err   error
}

func (m *meter) Read(b []byte) (int, error) {
	if m.taken > maxRecord {
		return 0, errOversize
	}
	n, err := m.r.Read(b)
	m.taken += n
	if err != nil && !errors.Is(err, io.EOF) {
		m.err = err
	}
	return n, err
}
