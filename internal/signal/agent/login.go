package agent

import (
	"strings"

	"github.com/emiago/sipgo/sip"
	"github.com/icholy/digest"
)

// Login answers digest challenges (RFC 3261 22, RFC 8760). It uses the last ones again, which saves each request a round trip.
type Login struct {
	Name, Password string
	server, proxy  standingChallenge
}

type standingChallenge struct {
	*digest.Challenge
	count int
}

// learn reports whether a response has a challenge that we can answer. Of several, SHA beats MD5.
func (l *Login) learn(r *Response) bool {
	standing, header := &l.server, "WWW-Authenticate"
	if r.Status == 407 {
		standing, header = &l.proxy, "Proxy-Authenticate"
	}
	var best *digest.Challenge
	for _, value := range r.Headers(header) {
		if c, err := digest.ParseChallenge(value); err == nil {
			for i, qop := range c.QOP {
				c.QOP[i] = strings.TrimSpace(qop)
			}
			if digest.CanDigest(c) && (best == nil || strings.HasPrefix(strings.ToUpper(c.Algorithm), "SHA")) {
				best = c
			}
		}
	}
	// Several requests may be challenged with one nonce, whose count must go on.
	if best != nil && (standing.Challenge == nil || standing.Nonce != best.Nonce) {
		*standing = standingChallenge{Challenge: best}
	}
	return best != nil
}

func (l *Login) authorise(r *sip.Request, content Content, cnonce string) Content {
	add := func(header string, c *standingChallenge) {
		if c.Challenge == nil {
			return
		}
		c.count++
		credentials, err := digest.Digest(c.Challenge, digest.Options{
			Method: string(r.Method), URI: r.Recipient.String(), Username: l.Name, Password: l.Password, Count: c.count, Cnonce: cnonce,
		})
		if err == nil { // learn has checked that it can be answered
			content = content.With(header, credentials.String())
		}
	}
	add("Authorization", &l.server)
	add("Proxy-Authorization", &l.proxy)
	return content
}
