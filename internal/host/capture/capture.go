// Package capture writes a radio's datagrams as pcapng. It makes the few blocks
// and headers itself, because a capture library would add megabytes to the daemon.
package capture

import (
	"bufio"
	"encoding/binary"
	"errors"
	"os"
)

// MaxSize bounds a file, in octets. A full file is renamed with ".1" added, and replaces any older file of that name.
const MaxSize = 64_000_000

// Numbers of the pcapng format.
const (
	sectionHeaderBlock  = 0x0a0d0d0a
	interfaceBlock      = 1
	enhancedPacketBlock = 6
	byteOrderMagic      = 0x1a2b3c4d
	linkTypeRaw         = 101 // each packet begins with its IP header

	blockAlignment = 4
	blockFraming   = 12 // octets around a block's body: its type, and its length twice
)

// bufferSize is how many octets may wait for Flush.
const bufferSize = 64 << 10

// fileOrder is the byte order that we choose for pcapng's own fields.
var fileOrder = binary.LittleEndian

// Writer writes one capture. It is not safe for concurrent use.
type Writer struct {
	path    string
	maxSize int
	file    *os.File
	out     *bufio.Writer
	size    int // octets written to the present file

	// The last packet, and the body of its block. They are kept to spare allocations.
	packet, body []byte
}

// Create starts a capture at path, in place of any file that is there.
func Create(path string) (*Writer, error) {
	w := &Writer{path: path, maxSize: MaxSize}
	return w, w.begin()
}

// begin opens an empty file, and writes the blocks that must come before any packet.
func (w *Writer) begin() (err error) {
	// Not for everyone to read: the file holds all that was said. Write-only, or a named pipe would never notice its reader go.
	w.file, err = os.OpenFile(w.path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o640)
	if err != nil {
		return err
	}
	w.out = bufio.NewWriterSize(w.file, bufferSize)
	w.size = 0

	const majorVersion, minorVersion = 1, 0
	const unknownLength = 1<<64 - 1
	section := fileOrder.AppendUint32(nil, byteOrderMagic)
	section = fileOrder.AppendUint16(section, majorVersion)
	section = fileOrder.AppendUint16(section, minorVersion)
	section = fileOrder.AppendUint64(section, unknownLength)

	const noSnapLength = 0
	link := fileOrder.AppendUint32(nil, linkTypeRaw)
	link = fileOrder.AppendUint32(link, noSnapLength)

	return errors.Join(w.writeBlock(sectionHeaderBlock, section), w.writeBlock(interfaceBlock, link), w.Flush())
}

// writeBlock writes one pcapng block: its type, its length, the padded body, and the length again.
func (w *Writer) writeBlock(kind uint32, body []byte) error {
	padding := -len(body) & (blockAlignment - 1)
	total := uint32(blockFraming + len(body) + padding)
	block := fileOrder.AppendUint32(w.out.AvailableBuffer(), kind)
	block = fileOrder.AppendUint32(block, total)
	block = append(block, body...)
	block = append(block, make([]byte, padding)...)
	block = fileOrder.AppendUint32(block, total)
	n, err := w.out.Write(block)
	w.size += n
	return err
}

// Write adds a packet, which may stay in a buffer until Flush.
func (w *Writer) Write(p *Packet) error {
	const onlyInterface = 0
	microseconds := uint64(p.Time.UnixMicro())
	body := fileOrder.AppendUint32(w.body[:0], onlyInterface)
	body = fileOrder.AppendUint32(body, uint32(microseconds>>32))
	body = fileOrder.AppendUint32(body, uint32(microseconds))
	w.packet = p.appendIP(w.packet[:0])
	body = fileOrder.AppendUint32(body, uint32(len(w.packet))) // as captured
	body = fileOrder.AppendUint32(body, uint32(len(w.packet))) // as on the wire
	body = append(body, w.packet...)
	w.body = body

	if w.size+len(w.body)+blockFraming+blockAlignment > w.maxSize {
		if err := w.rotate(); err != nil {
			return err
		}
	}
	return w.writeBlock(enhancedPacketBlock, w.body)
}

// rotate sets a full file aside, and begins another.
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
