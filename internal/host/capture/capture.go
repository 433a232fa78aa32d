// Package capture writes a radio's datagrams as pcapng. It makes the few blocks
// and headers itself, because a capture library would add megabytes to the daemon.
package capture

import (
	"bufio"
	"encoding/binary"
	"errors"
	"net/netip"
	"os"
	"time"
)

// MaxSize bounds a file. A full one is renamed with ".1" added, in place of the last such.
const MaxSize = 64_000_000

const (
	sectionHeaderBlock  = 0x0a0d0d0a
	interfaceBlock      = 1
	enhancedPacketBlock = 6
	byteOrderMagic      = 0x1a2b3c4d
	linkTypeRaw         = 101

	udpProtocol = 17
	hopLimit    = 255
)

// Packet is one UDP datagram. Its IP and UDP headers are made up from these fields.
type Packet struct {
	Time     time.Time
	From, To netip.AddrPort
	DSCP     uint8
	Payload  []byte
}

// Writer writes one capture.
type Writer struct {
	path    string
	maxSize int
	file    *os.File
	out     *bufio.Writer
	size    int
	block   []byte
}

// Create starts a capture.
func Create(path string) (*Writer, error) {
	w := &Writer{path: path, maxSize: MaxSize}
	return w, w.begin()
}

func (w *Writer) begin() (err error) {
	// Not for everyone to read: it holds all that was said. Write-only, or a named pipe would never notice its reader go.
	if w.file, err = os.OpenFile(w.path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o640); err != nil {
		return err
	}
	w.out, w.size = bufio.NewWriterSize(w.file, 1<<16), 0
	le := binary.LittleEndian
	const majorVersion, unknownLength, noSnapLength = 1, 1<<64 - 1, 0
	return errors.Join(
		w.writeBlock(sectionHeaderBlock, le.AppendUint64(le.AppendUint32(le.AppendUint32(nil, byteOrderMagic), majorVersion), unknownLength)),
		w.writeBlock(interfaceBlock, le.AppendUint32(le.AppendUint32(nil, linkTypeRaw), noSnapLength)),
		w.Flush(),
	)
}

func (w *Writer) writeBlock(kind uint32, body []byte) error {
	le, padding := binary.LittleEndian, -len(body)&3
	total := uint32(12 + len(body) + padding)
	b := append(le.AppendUint32(le.AppendUint32(w.out.AvailableBuffer(), kind), total), body...)
	n, err := w.out.Write(le.AppendUint32(append(b, make([]byte, padding)...), total))
	w.size += n
	return err
}

// Write adds a packet. It may stay in a buffer until Flush.
func (w *Writer) Write(p *Packet) error {
	const fixedPart, blockOverhead = 20, 16
	le, microseconds := binary.LittleEndian, uint64(p.Time.UnixMicro())
	b := le.AppendUint32(le.AppendUint32(le.AppendUint32(w.block[:0], 0), uint32(microseconds>>32)), uint32(microseconds))
	b = p.appendIP(le.AppendUint64(b, 0))
	le.PutUint32(b[12:], uint32(len(b)-fixedPart))
	le.PutUint32(b[16:], uint32(len(b)-fixedPart))
	if w.block = b; w.size+len(b)+blockOverhead > w.maxSize {
		if err := w.rotate(); err != nil {
			return err
		}
	}
	return w.writeBlock(enhancedPacketBlock, b)
}

func (w *Writer) rotate() error {
	if info, err := os.Lstat(w.path); err == nil && !info.Mode().IsRegular() { // a pipe or a device fills no disk
		w.size = 0
		return nil
	}
	if err := errors.Join(w.Close(), os.Rename(w.path, w.path+".1")); err != nil {
		return err
	}
	return w.begin()
}

// Flush writes what is buffered.
func (w *Writer) Flush() error { return w.out.Flush() }

// Close flushes and closes the file.
func (w *Writer) Close() error { return errors.Join(w.Flush(), w.file.Close()) }

func (p *Packet) appendIP(b []byte) []byte {
	be, start, udpLength := binary.BigEndian, len(b), 8+len(p.Payload)
	addresses := append(p.From.Addr().AsSlice(), p.To.Addr().AsSlice()...)
	if p.To.Addr().Is4() {
		b = be.AppendUint16(append(b, 0x45, p.DSCP<<2), uint16(20+udpLength))
		b = append(append(b, 0, 0, 0, 0, hopLimit, udpProtocol, 0, 0), addresses...)
		be.PutUint16(b[start+10:], checksum(0, b[start:]))
	} else {
		b = be.AppendUint16(be.AppendUint32(b, 6<<28|uint32(p.DSCP)<<22), uint16(udpLength))
		b = append(append(b, udpProtocol, hopLimit), addresses...)
	}
	udp := len(b)
	b = be.AppendUint16(be.AppendUint16(be.AppendUint16(b, p.From.Port()), p.To.Port()), uint16(udpLength))
	b = append(append(b, 0, 0), p.Payload...)
	sum := checksum(uint32(^checksum(udpProtocol+uint32(udpLength), addresses)), b[udp:])
	if sum == 0 { // zero means that there is none
		sum = 0xffff
	}
	be.PutUint16(b[udp+6:], sum)
	return b
}

// checksum is that of RFC 1071.
func checksum(sum uint32, b []byte) uint16 {
	for i, octet := range b {
		sum += uint32(octet) << (8 * (1 - i%2))
	}
	for sum > 0xffff {
		sum = sum>>16 + sum&0xffff
	}
	return ^uint16(sum)
}
