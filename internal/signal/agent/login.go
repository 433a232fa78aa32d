package agent

import (
	"strings"

	"github.com/emiago/sipgo/sip"
	"github.com/icholy/digest"
)

// This file is the client's side of digest authentication.

// Login answers digest challenges (22, RFC 8760). It keeps the latest challenge of the server and of a proxy,
// and answers those in each new request, which saves the request a round trip.
type Login struct {
	Name, Password string
	server, proxy  keptChallenge
}

// keptChallenge is the latest challenge from a server or a proxy. Its challenge is nil until the first has come.
type keptChallenge struct {
	challenge *digest.Challenge
	count     int // of the requests that have used its nonce
}

// keptFor returns where a 401's or a 407's challenge is kept, and the best challenge in the response or nil.
func (l *Login) keptFor(r *Response) (*keptChallenge, *digest.Challenge) {
	if r.Status == sip.StatusProxyAuthRequired {
		return &l.proxy, bestChallenge(r.Headers("Proxy-Authenticate"))
	}
	return &l.server, bestChallenge(r.Headers("WWW-Authenticate"))
}

// learn keeps the challenge of a 401 or a 407, and reports whether to answer it. answeredBefore says that the request has
// answered such a challenge already. Unless the new one calls that nonce stale, it is then the password that is refused,
// and sending it again would only count towards a lock-out (22.1).
func (l *Login) learn(r *Response, answeredBefore bool) bool {
	kept, best := l.keptFor(r)
	if best != nil && answeredBefore && !best.Stale {
		*kept = keptChallenge{}
		return false
	}
	if best == nil {
		return false
	}
	// Several requests may be challenged with one nonce, whose count must go on.
	if kept.challenge == nil || kept.challenge.Nonce != best.Nonce {
		*kept = keptChallenge{challenge: best}
	}
	return true
}

// bestChallenge returns a challenge that we can answer, or nil. Of several, SHA beats MD5.
func bestChallenge(headerValues []string) *digest.Challenge {
	var best *digest.Challenge
	for _, value := range headerValues {
		c, err := digest.ParseChallenge(value)
		if err != nil {
			continue
		}
		for i, qop := range c.QOP {
			c.QOP[i] = strings.TrimSpace(qop)
		}
		isSHA := strings.HasPrefix(strings.ToUpper(c.Algorithm), "SHA")
		if digest.CanDigest(c) && (best == nil || isSHA) {
			best = c
		}
	}
	return best
}

// authorise returns content with the credentials for a request, in answer to each challenge that is kept.
func (l *Login) authorise(r *sip.Request, content Content, cnonce string) Content {
	add := func(header string, kept *keptChallenge) {
		if kept.challenge == nil {
			return
		}
		kept.count++
		credentials, err := digest.Digest(kept.challenge, digest.Options{
			Method:   string(r.Method),
			URI:      r.Recipient.String(),
			Username: l.Name,
			Password: l.Password,
			Count:    kept.count,
			Cnonce:   cnonce,
		})
		if err == nil { // learn has checked that the challenge can be answered
			content = content.With(header, credentials.String())
		}
	}
	add("Authorization", &l.server)
	add("Proxy-Authorization", &l.proxy)
	return content
}
