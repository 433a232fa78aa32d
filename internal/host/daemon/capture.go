package daemon

import (
	"bytes"
	"context"
	"net/netip"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/host/capture"
	"github.com/mcptt-go/mcptt/internal/radio"
)

const captureQueue = 1024 // packets

// recorder writes --capture away from the loop. A nil one does nothing.
type recorder struct {
	file    *capture.Writer
	packets chan *capture.Packet
}

func newRecorder(path string) (*recorder, error) {
	if path == "" {
		return nil, nil
	}
	file, err := capture.Create(path)
	return &recorder{file, make(chan *capture.Packet, captureQueue)}, err
}

// record is called on the loop.
func (d *daemon) record(from, to netip.AddrPort, dscp uint8, datagram []byte) {
	if d.recorder == nil {
		return
	}
	select {
	case d.recorder.packets <- &capture.Packet{Time: time.Now(), From: from, To: to, DSCP: dscp, Payload: bytes.Clone(datagram)}:
	default:
		if d.loop.radio != nil {
			d.loop.radio.Drop("capture_overflow", 1)
		}
	}
}

// writeCapture stops at the first error, since a file with a block missing in the middle cannot be read on.
func (d *daemon) writeCapture(ctx context.Context) {
	c := d.recorder
	var err error
	for err == nil && (ctx.Err() == nil || len(c.packets) > 0) {
		select {
		case <-ctx.Done():
		case p := <-c.packets:
			if err = c.file.Write(p); err == nil && len(c.packets) == 0 {
				err = c.file.Flush()
			}
		}
	}
	if closing := c.file.Close(); err == nil {
		err = closing
	}
	if err != nil {
		d.loop.with(func(r *radio.Radio) { r.SetHealth(api.CaptureFailed, "the capture has stopped: "+err.Error()) })
	}
}
