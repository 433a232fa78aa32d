package daemon

import (
	"bytes"
	"cmp"
	"context"
	"net/netip"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/host/capture"
)

// This file writes the datagrams that the radio sends and receives to the file of --capture.

// captureQueue is how many packets may wait for the disk. Any more are counted as dropped.
const captureQueue = 1024

// recorder writes the file of --capture, off the loop.
type recorder struct {
	file    *capture.Writer
	packets chan *capture.Packet
}

// newRecorder creates the capture file at path. It returns nil if path is empty, which means no capture.
func newRecorder(path string) (*recorder, error) {
	if path == "" {
		return nil, nil
	}
	file, err := capture.Create(path)
	return &recorder{file, make(chan *capture.Packet, captureQueue)}, err
}

// record queues a datagram for the capture, if there is a capture. It must be called on the loop, and never waits.
func (d *daemon) record(from, to netip.AddrPort, dscp uint8, datagram []byte) {
	if d.recorder == nil {
		return
	}
	packet := &capture.Packet{Time: time.Now(), From: from, To: to, DSCP: dscp, Payload: bytes.Clone(datagram)}
	select {
	case d.recorder.packets <- packet:
	default:
		if d.loop.radio != nil {
			d.loop.radio.Drop("capture_overflow", 1)
		}
	}
}

// writeCapture writes the capture until ctx ends, and shows a failure in the radio's health.
func (d *daemon) writeCapture(ctx context.Context) {
	errWriting := d.recorder.write(ctx)
	errClosing := d.recorder.file.Close()
	if err := cmp.Or(errWriting, errClosing); err != nil {
		d.SetHealth(api.CaptureFailed, "the capture has stopped: "+err.Error())
	}
}

// write writes the queued packets, until ctx has ended and the queue is empty. It stops at the first error, since a file
// cannot be read beyond a block that is missing.
func (r *recorder) write(ctx context.Context) error {
	for ctx.Err() == nil || len(r.packets) > 0 {
		select {
		case <-ctx.Done():
		case p := <-r.packets:
			if err := r.file.Write(p); err != nil {
				return err
			}
			if len(r.packets) > 0 {
				continue
			}
			if err := r.file.Flush(); err != nil {
				return err
			}
		}
	}
	return nil
}
