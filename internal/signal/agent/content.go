package agent

import (
	"fmt"
	"slices"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/mcptt/internal/signal/body"
)

// This file has the headers and the body that a caller of the agent puts into a message.

// Header is a header that we send. Any part of its value that comes from outside must have been through URI or quote.
type Header struct{ Name, Value string }

// Content is what a message of ours has besides the headers of its transaction and dialog.
type Content struct {
	Headers []Header
	Warning Warning // of a response
	Reason  Reason  // of a BYE or a CANCEL
	Body    body.Parts
}

// With returns the content with one more header. The original is not changed, so it can be used again.
func (c Content) With(name, value string) Content {
	c.Headers = append(slices.Clip(c.Headers), Header{name, value})
	return c
}

// withLocationAge returns the content with the age that its position has now, if that is known.
func (c Content) withLocationAge(now time.Time) Content {
	if l := c.Body.Location; l != nil && !l.Time.IsZero() {
		c.Body.LocationAge = new(max(now.Sub(l.Time), 0))
	}
	return c
}

// encode adds the content to a message, and returns the bytes of the whole.
func (c Content) encode(m sip.Message) []byte {
	for _, h := range c.Headers {
		m.AppendHeader(sip.NewHeader(h.Name, h.Value))
	}
	if c.Reason != (Reason{}) {
		m.AppendHeader(sip.NewHeader("Reason", fmt.Sprintf("SIP;cause=%d;text=%s", c.Reason.Cause, quote(c.Reason.Text))))
	}
	contentType, content := c.Body.Marshal()
	if content != nil {
		m.AppendHeader(sip.NewHeader("Content-Type", contentType))
	}
	m.SetBody(content)
	return []byte(m.String())
}
