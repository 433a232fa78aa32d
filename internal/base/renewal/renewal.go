// Package renewal has a TLS server take up a certificate that has been renewed in its files, without being told.
package renewal

import (
	"crypto/sha256"
	"crypto/tls"
	"sync"
	"time"

	"github.com/mcptt-go/mcptt/internal/base/text"
)

// lookGap is the least time between two looks at the files, so that a crowd's connections do not each read them.
const lookGap = time.Second

// Certificate is the latest good certificate in two files. Its methods are safe for concurrent use.
type Certificate struct {
	certificateFile, keyFile string
	// report is told the outcome of each renewal that is tried.
	report func(error)

	mu       sync.Mutex
	current  *tls.Certificate
	lookedAt time.Time
	seen     [sha256.Size]byte // of the files' content at the last look
}

// Follow returns a certificate that has just been read from two files, which may be one and the same.
func Follow(current *tls.Certificate, certificateFile, keyFile string, report func(error)) *Certificate {
	c := &Certificate{certificateFile: certificateFile, keyFile: keyFile, report: report, current: current}
	chain, key, _ := c.read() // the next look reports a failure
	c.seen = digestOf(chain, key)
	return c
}

func (c *Certificate) read() (chain, key string, err error) {
	chain, err = text.ReadFile(c.certificateFile)
	if err == nil {
		key, err = text.ReadFile(c.keyFile)
	}
	return chain, key, err
}

func digestOf(chain, key string) [sha256.Size]byte { return sha256.Sum256([]byte(chain + key)) }

// Latest returns the certificate for a new connection. While the files do not hold a pair, as in the middle of a renewal,
// that is the last good one.
func (c *Certificate) Latest() *tls.Certificate {
	c.mu.Lock()
	defer c.mu.Unlock()
	if time.Since(c.lookedAt) >= lookGap {
		c.lookedAt = time.Now()
		c.look()
	}
	return c.current
}

func (c *Certificate) look() {
	chain, key, err := c.read()
	seen := digestOf(chain, key)
	if seen == c.seen {
		return
	}
	c.seen = seen
	var renewed tls.Certificate
	if err == nil {
		renewed, err = tls.X509KeyPair([]byte(chain), []byte(key))
	}
	if err == nil {
		c.current = &renewed
	}
	c.report(err)
}
