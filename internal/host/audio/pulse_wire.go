package audio

import (
	"bufio"
	"encoding/binary"
	"io"
	"slices"
	"sync/atomic"

	"github.com/jfreymuth/pulse/proto"
)

// pulseWire is the connection as the PulseAudio client library (package proto) sees it. It gives the library whole commands
// only, since a list that is cut short makes the library loop for ever. Captured samples go straight to the stream's
// pulseCard, which spares an allocation for each packet.
type pulseWire struct {
	socket *pausableSocket
	in     *bufio.Reader
	stream *atomic.Pointer[pulseCard]

	packet []byte // the last that was read
	unread []byte // the part of a command that the library has not yet taken
	unsent []byte // the part of a packet that the library has written so far
}

const (
	pulseHeader         = 20 // octets
	pulseCommandChannel = proto.Undefined
	pulseLongestPacket  = 16 << 20
)

// parsePulseHeader returns the length of the rest of a packet, and its channel.
func parsePulseHeader(header []byte) (length, channel uint32) {
	return binary.BigEndian.Uint32(header), binary.BigEndian.Uint32(header[4:])
}

// Read gives the library the next part of a command. On the way it hands any packets of samples to the stream.
func (w *pulseWire) Read(p []byte) (int, error) {
	for len(w.unread) == 0 {
		// We pause only after a packet that we had to wait for. Only such a packet shows when the samples were captured.
		if c := w.stream.Load(); c != nil && w.socket.waited && w.in.Buffered() == 0 {
			w.socket.pause(c.idleTime())
		}
		channel, err := w.readPacket()
		if err != nil {
			return 0, err
		}
		if channel == pulseCommandChannel {
			w.unread = w.packet
		} else if c := w.stream.Load(); c != nil {
			c.captured(w.packet[pulseHeader:])
		}
	}
	n := copy(p, w.unread)
	w.unread = w.unread[n:]
	return n, nil
}

// readPacket fills w.packet, and returns the packet's channel.
func (w *pulseWire) readPacket() (channel uint32, _ error) {
	header, err := w.in.Peek(pulseHeader)
	if err != nil {
		return 0, err
	}
	length, channel := parsePulseHeader(header)
	if length > pulseLongestPacket {
		return 0, proto.ErrTooLarge
	}
	size := pulseHeader + int(length)
	w.packet = slices.Grow(w.packet[:0], size)[:size]
	_, err = io.ReadFull(w.in, w.packet)
	return channel, err
}

// Write sends only whole packets, so that the server is woken once for each.
func (w *pulseWire) Write(p []byte) (int, error) {
	w.unsent = append(w.unsent, p...)
	if len(w.unsent) < pulseHeader {
		return len(p), nil
	}
	length, channel := parsePulseHeader(w.unsent)
	if len(w.unsent)-pulseHeader < int(length) {
		return len(p), nil
	}
	if channel == pulseCommandChannel { // an answer will come
		w.socket.resume.send()
	}
	_, err := w.socket.Write(w.unsent)
	w.unsent = w.unsent[:0]
	return len(p), err
}
