package agent

import (
	"slices"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/mcptt/internal/signal/body"
)

// This file reads the headers and the body of a message that has come.

// Received reads a request or a response that has come. In a response that we have made up, every header is missing.
type Received struct {
	message sip.Message
	// Body is empty in a request that has not been admitted.
	Body body.Parts
}

// compactForms has the one-letter names (7.3.3) of the headers that we read and that sipgo's parser does not expand.
var compactForms = map[string]string{"Event": "o", "Session-Expires": "x", "Supported": "k", "Content-Encoding": "e"}

// Headers returns the value of each header of a name, or nil.
func (r *Received) Headers(name string) []string {
	if r.message == nil {
		return nil
	}
	headers := r.message.GetHeaders(name)
	if compact, ok := compactForms[name]; ok {
		headers = slices.Concat(headers, r.message.GetHeaders(compact))
	}
	var values []string
	for _, h := range headers {
		values = append(values, strings.ReplaceAll(h.Value(), "\n", " ")) // the parser ends a line only at CRLF
	}
	return values
}

// Header returns the value of the first header of a name, or "".
func (r *Received) Header(name string) string {
	if values := r.Headers(name); values != nil {
		return values[0]
	}
	return ""
}

// Token returns the value of the first header of a name, without its parameters and in lower case.
func (r *Received) Token(name string) string {
	token, _, _ := strings.Cut(r.Header(name), ";")
	return strings.ToLower(strings.TrimSpace(token))
}

// Parameter returns the value of a parameter in the first header of a name, or "".
func (r *Received) Parameter(header, name string) string {
	for parameter := range strings.SplitSeq(r.Header(header), ";") {
		key, value, _ := strings.Cut(parameter, "=")
		if strings.EqualFold(strings.TrimSpace(key), name) {
			return strings.TrimSpace(value)
		}
	}
	return ""
}

// Lists reports whether item is in a header that is a list. Case does not count.
func (r *Received) Lists(name, item string) bool {
	return slices.ContainsFunc(r.listed(name), func(listed string) bool { return strings.EqualFold(listed, item) })
}

// listed returns the comma-separated items of all the headers of a name.
func (r *Received) listed(name string) []string {
	var items []string
	for _, value := range r.Headers(name) {
		for item := range strings.SplitSeq(value, ",") {
			if trimmed := strings.TrimSpace(item); trimmed != "" {
				items = append(items, trimmed)
			}
		}
	}
	return items
}

// Seconds returns the time in a header. ok is false if the header is missing or is not a number.
func (r *Received) Seconds(name string) (_ time.Duration, ok bool) {
	return parseSeconds(r.Token(name))
}

// Contacts returns the Contact headers, or nil.
func (r *Received) Contacts() []*sip.ContactHeader {
	if r.message == nil {
		return nil
	}
	var contacts []*sip.ContactHeader
	for _, h := range r.message.GetHeaders("Contact") {
		if contact, ok := h.(*sip.ContactHeader); ok {
			contacts = append(contacts, contact)
		}
	}
	return contacts
}

// Expires returns how long the binding of a contact is to last (10.2.1.1), if the message says. contact may be nil.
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
