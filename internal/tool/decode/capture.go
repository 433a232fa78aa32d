package decode

import (
	"bufio"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
)

// This file reads the packets out of a capture file.

const (
	bufferSize = 64 << 10
	// pcapgo believes any length and keeps every interface and name, so a damaged
	// file could fill memory.
	maxRecord = 8 << 20 // octets
	maxListed = 1 << 16 // interfaces and names
)

// What files begin with. pcap has two orders of octets, and two resolutions of time.
const (
	gzipMagic   = "\x1f\x8b"
	pcapngMagic = "\n\r\r\n"
)

var pcapMagics = []string{"\xd4\xc3\xb2\xa1", "\xa1\xb2\xc3\xd4", "\x4d\x3c\xb2\xa1", "\xa1\xb2\x3c\x4d"}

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
	source *boundedReader
	pcap   *pcapgo.Reader // either this or ng is set
	ng     *pcapgo.NgReader
	packet Packet
}

// NewCapture reads a capture's header.
func NewCapture(r io.Reader) (*Capture, error) {
	unzipped, err := unzip(r)
	if err != nil {
		return nil, err
	}
	c := &Capture{source: &boundedReader{r: unzipped}}
	plain := bufio.NewReaderSize(c.source, bufferSize)
	magic, _ := plain.Peek(len(pcapngMagic)) // too few octets match nothing
	switch {
	case string(magic) == pcapngMagic:
		c.ng, err = pcapgo.NewNgReader(plain, pcapgo.NgReaderOptions{WantMixedLinkType: true})
	case slices.Contains(pcapMagics, string(magic)):
		c.pcap, err = pcapgo.NewReader(plain)
	default:
		return nil, errNotCapture
	}
	if err != nil {
		return nil, fmt.Errorf("reading the capture's header: %w", err)
	}
	return c, nil
}

// unzip returns what r holds, decompressed if it is gzip.
func unzip(r io.Reader) (io.Reader, error) {
	raw := bufio.NewReaderSize(r, bufferSize)
	magic, err := raw.Peek(len(gzipMagic))
	switch {
	case err != nil && !errors.Is(err, io.EOF):
		return nil, err
	case len(magic) == 0:
		return nil, errors.New("empty, so not a capture")
	case string(magic) != gzipMagic:
		return raw, nil
	}
	unzipped, err := gzip.NewReader(raw)
	if err != nil {
		return nil, fmt.Errorf("reading gzip: %w", err)
	}
	return unzipped, nil
}

// Next returns a packet that is valid until the next call, or io.EOF after the last.
func (c *Capture) Next() (*Packet, error) {
	p := &c.packet
	info, err := c.readRecord()
	if errors.Is(err, io.EOF) && c.source.err != nil {
		err = c.source.err // pcapgo takes gzip that ends between two blocks for a clean end
	}
	switch {
	case err == nil:
		p.Number++
		p.Time = info.Timestamp
		return p, nil
	case errors.Is(err, io.EOF) && info.CaptureLength == 0:
		return nil, io.EOF
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		return nil, fmt.Errorf("%w after packet %d", ErrTruncated, p.Number)
	}
	return nil, fmt.Errorf("unreadable after packet %d: %w", p.Number, err)
}

// readRecord fills in the link type and the octets of c.packet.
func (c *Capture) readRecord() (info gopacket.CaptureInfo, err error) {
	p := &c.packet
	c.source.taken = 0
	if c.pcap != nil {
		p.Link = c.pcap.LinkType()
		p.Bytes, info, err = c.pcap.ZeroCopyReadPacketData()
		return info, err
	}
	p.Bytes, info, err = c.ng.ZeroCopyReadPacketData()
	if err != nil {
		return info, err
	}
	p.Link, _ = info.AncillaryData[0].(layers.LinkType)
	if c.ng.NInterfaces()+c.ng.NNames() > maxListed {
		return info, errors.New("it lists too many interfaces or names")
	}
	return info, nil
}

// boundedReader bounds what is read for one packet, and remembers why reading failed.
type boundedReader struct {
	r     io.Reader
	taken int // octets since the packet began
	err   error
}

// Read fails with errOversize once more than maxRecord octets have been read for one packet.
func (br *boundedReader) Read(b []byte) (int, error) {
	if br.taken > maxRecord {
		return 0, errOversize
	}
	n, err := br.r.Read(b)
	br.taken += n
	if err != nil && !errors.Is(err, io.EOF) {
		br.err = err
	}
	return n, err
}
