package agent

import (
	"bytes"
	"fmt"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/mcptt/internal/base/text"
	"github.com/mcptt-go/mcptt/internal/signal/body"
)

// Header is one that we send. Its value is ours, or has been through URI or quote.
type Header struct{ Name, Value string }

// Content is what a message has besides the headers of its transaction and dialog.
type Content struct {
	Headers []Header
	Warning Warning // of a response
	Reason  Reason  // of a BYE or a CANCEL
	Body    body.Parts
}

// With returns the content with one more header.
func (c Content) With(name, value string) Content {
	c.Headers = append(c.Headers[:len(c.Headers):len(c.Headers)], Header{name, value})
	return c
}

func (c *Content) addTo(m sip.Message) []byte {
	for _, h := range c.Headers {
		m.AppendHeader(sip.NewHeader(h.Name, h.Value))
	}
	if r := c.Reason; r != (Reason{}) {
		m.AppendHeader(sip.NewHeader("Reason", fmt.Sprintf("SIP;cause=%d;text=%s", r.Cause, quote(r.Text))))
	}
	contentType, content := c.Body.Marshal()
	if content != nil {
		m.AppendHeader(sip.NewHeader("Content-Type", contentType))
	}
	m.SetBody(content)
	return []byte(m.String())
}

// Received is a message that has come. One that we have made up has no headers.
type Received struct {
	message sip.Message
	// Body is empty until it has been parsed.
	Body body.Parts
}

var compactForms = map[string]string{"Event": "o", "Session-Expires": "x", "Supported": "k"}

// Headers returns the value of each header of a name.
func (r *Received) Headers(name string) (values []string) {
	for _, spelling := range []string{name, compactForms[name]} {
		if r.message != nil && spelling != "" {
			for _, h := range r.message.GetHeaders(spelling) {
				values = append(values, strings.ReplaceAll(h.Value(), "\n", " ")) // the parser ends a line only at CRLF
			}
		}
	}
	return values
}

// Header returns the first, or "".
func (r *Received) Header(name string) string {
	if values := r.Headers(name); values != nil {
		return values[0]
	}
	return ""
}

// Token returns the first without its parameters, in lower case.
func (r *Received) Token(name string) string {
	token, _, _ := strings.Cut(r.Header(name), ";")
	return strings.ToLower(strings.TrimSpace(token))
}

// Lists reports whether a header that is a list has an item.
func (r *Received) Lists(name, item string) bool {
	for listed := range strings.SplitSeq(strings.Join(r.Headers(name), ","), ",") {
		if strings.EqualFold(strings.TrimSpace(listed), item) {
			return true
		}
	}
	return false
}

// Seconds returns a header's time, if it has one.
func (r *Received) Seconds(name string) (_ time.Duration, ok bool) {
	return parseSeconds(r.Token(name))
}

func parseSeconds(value string) (_ time.Duration, ok bool) {
	seconds, err := strconv.ParseUint(value, 10, 32)
	return time.Duration(seconds) * time.Second, err == nil
}

// Seconds writes a time as headers have it.
func Seconds(d time.Duration) string { return strconv.FormatInt(int64(d/time.Second), 10) }

// Contacts returns the Contact headers.
func (r *Received) Contacts() (all []*sip.ContactHeader) {
	if r.message != nil {
		for _, h := range r.message.GetHeaders("Contact") {
			if contact, ok := h.(*sip.ContactHeader); ok {
				all = append(all, contact)
			}
		}
	}
	return all
}

// Expires returns how long a binding is to last (RFC 3261 10.2.1.1), if the message says. contact may be nil.
func (r *Received) Expires(contact *sip.ContactHeader) (_ time.Duration, ok bool) {
	if contact != nil && contact.Params.Has("expires") {
		return parseSeconds(contact.Params.GetOr("expires", ""))
	}
	return r.Seconds("Expires")
}

func (r *Received) parseBody() (err error) {
	r.Body, err = body.Parse(r.Header("Content-Type"), r.message.Body())
	return err
}

// URI returns an ID as headers have it, with every character escaped that could mean anything there (RFC 3261 19.1.2).
func URI(id string) string {
	var out strings.Builder
	scheme, at := strings.IndexByte(id, ':'), strings.LastIndexByte(id, '@')
	for i := range len(id) {
		c := id[i]
		escape := c == '%' && len(id) > i+2 && strings.Trim(id[i+1:i+3], "0123456789abcdefABCDEF") == ""
		if i == scheme || i == at || escape || 'a' <= c|0x20 && c|0x20 <= 'z' || '0' <= c && c <= '9' || strings.IndexByte("-_.!~*'()+", c) >= 0 {
			out.WriteByte(c)
		} else {
			fmt.Fprintf(&out, "%%%02X", c)
		}
	}
	return out.String()
}

// Unescape returns a user part as it was before URI.
func Unescape(part string) string {
	if plain, err := url.PathUnescape(part); err == nil {
		return plain
	}
	return part
}

const maxPhrase = 300

// quote returns text as a quoted string of one line.
func quote(phrase string) string {
	return `"` + strings.NewReplacer(`\`, `\\`, `"`, `\"`).Replace(clip(phrase)) + `"`
}

// unquote returns the first quoted string in a header, safe to print.
func unquote(value string) string {
	_, rest, _ := strings.Cut(value, `"`)
	var out strings.Builder
	for i := 0; i < len(rest) && rest[i] != '"'; i++ {
		if rest[i] == '\\' && i+1 < len(rest) {
			i++
		}
		out.WriteByte(rest[i])
	}
	return clip(out.String())
}

func clip(phrase string) string {
	return text.Safe(strings.ToValidUTF8(phrase[:min(len(phrase), maxPhrase)], ""))
}

// NameOf returns a message's method, or its status and phrase.
func NameOf(message []byte) string {
	first, _, _ := bytes.Cut(message, []byte("\r"))
	name, isResponse := bytes.CutPrefix(first, []byte("SIP/2.0 "))
	if !isResponse {
		name, _, _ = bytes.Cut(first, []byte(" "))
	}
	return string(name)
}
