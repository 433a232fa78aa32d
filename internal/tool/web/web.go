// Package web serves the page that makes a phone the radio's handset. It is a front end: it knows the radio only by
// the control socket.
//
// A Server pairs phones by one-time links (pair.go), and gives a paired phone the files in page/. Each open page then has a
// session (session.go), which carries its sound and commands over a wire (wire.go). The session puts the radio's state into
// words (view.go, alarms.go, notices.go), so that the page's script only has to show them.
//
// The "view" is all that the page shows. "The button" is the page's talk button, and the call "in front" is the call that it
// talks in. The help button raises our user's emergency, or ends it. An "alarm" is another user's alert or emergency call.
package web

import (
	"bytes"
	"cmp"
	"context"
	"crypto/tls"
	"embed"
	"errors"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/mcptt-go/mcptt/internal/host/control"
	"github.com/mcptt-go/mcptt/internal/tool/web/pairing"
)

//go:embed page/*.html page/*.css page/*.js page/*.svg
var embedded embed.FS

// maxPages is how many pages may be open. Each takes one of the daemon's connections, and other programs need some too.
const maxPages = 16

// Server serves one radio's page.
type Server struct {
	// Folder stores the pairing links and the paired phones.
	Folder pairing.Folder
	// Outer, if not nil, is where phones reach the page through a reverse proxy. Its path ends in a slash.
	Outer *url.URL
	// Certificate returns the certificate for a new connection.
	Certificate func() *tls.Certificate
	// Dial opens a connection to the radio's control socket, for one page.
	Dial func() (*control.Client, error)
	// Log takes a line for whoever runs the server.
	Log func(string)

	pages     chan struct{} // holds a token for each open page
	sessions  sync.WaitGroup
	streams   streams
	strangers strangers
	// refusals keeps a page that tries again and again from filling the log.
	refusals rate.Sometimes
}

// ParseOuter reads the URL at which a reverse proxy shows the page.
func ParseOuter(typed string) (*url.URL, error) {
	u, err := url.Parse(strings.TrimSpace(typed))
	if err != nil || u.Scheme != "https" || u.Hostname() == "" || u.User != nil || u.RawQuery != "" || u.Fragment != "" {
		return nil, fmt.Errorf("%q is not a URL such as https://radio.example.org:8443/alice/; a microphone needs https", typed)
	}
	host := strings.TrimSuffix(strings.ToLower(u.Host), ":443") // as a browser writes it
	return &url.URL{Scheme: u.Scheme, Host: host, Path: strings.TrimSuffix(u.Path, "/") + "/"}, nil
}

// Serve serves HTTPS on listener until ctx ends, and then waits for the sessions to end.
func (s *Server) Serve(ctx context.Context, listener net.Listener) error {
	s.pages = make(chan struct{}, maxPages)
	s.refusals.Interval = time.Minute
	certificate := func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return s.Certificate(), nil }
	server := &http.Server{
		Handler:           s,
		BaseContext:       func(net.Listener) context.Context { return ctx },
		ConnContext:       withConnection,
		ConnState:         s.strangers.follow,
		TLSConfig:         &tls.Config{GetCertificate: certificate, MinVersion: tls.VersionTLS12},
		HTTP2:             &http.HTTP2Config{MaxConcurrentStreams: 32},
		ReadHeaderTimeout: 5 * time.Second,
		IdleTimeout:       30 * time.Second,
		MaxHeaderBytes:    16 << 10,
		ErrorLog:          log.New(io.Discard, "", 0), // a browser breaks off a handshake for each warning that it shows
	}
	stop := context.AfterFunc(ctx, func() { _ = server.Close() }) // nothing is left to do about a failure
	defer stop()
	err := server.ServeTLS(listener, "", "")
	if errors.Is(err, http.ErrServerClosed) {
		s.sessions.Wait()
		return nil
	}
	return err
}

const contentPolicy = "default-src 'self'; media-src blob:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"

// ServeHTTP pairs a phone that brings a link, and serves a phone that is paired.
// A stranger gets the same answer whatever is asked.
func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	h := w.Header()
	h.Set("Content-Security-Policy", contentPolicy)
	h.Set("Cross-Origin-Resource-Policy", "same-origin")
	h.Set("Cross-Origin-Opener-Policy", "same-origin")
	h.Set("Referrer-Policy", "same-origin")
	h.Set("X-Content-Type-Options", "nosniff")
	h.Set("Cache-Control", "no-store")
	secret := s.pairedSecret(r)
	link := r.URL.Query().Get(linkQuery)
	switch {
	case secret == "":
		s.serveStranger(w, r, link)
	case link != "":
		s.Folder.Spend(link, time.Now()) // the link has been used, though the phone had no need of it
		redirectHome(w)
	default:
		s.strangers.admit(r)
		s.servePhone(w, r, secret)
	}
}

// redirectHome sends a browser to the page, at whatever address it knows us by.
func redirectHome(w http.ResponseWriter) {
	w.Header().Set("Location", "./")
	w.WriteHeader(http.StatusSeeOther)
}

func (s *Server) servePhone(w http.ResponseWriter, r *http.Request, secret string) {
	name := strings.TrimPrefix(r.URL.Path, "/")
	if s.Outer != nil { // a proxy may or may not take its own part of the path off
		if r.URL.Path+"/" == s.Outer.Path {
			http.Redirect(w, r, s.Outer.Path, http.StatusSeeOther)
			return
		}
		name = strings.TrimPrefix(name, s.Outer.Path[1:])
	}
	switch {
	case !slices.Contains([]string{"radio", "stream", "send"}, name):
		s.setCookie(w, secret)
		servePageFile(w, r, cmp.Or(name, "index.html"))
	case !s.isOwnOrigin(r):
		s.refuseOrigin(w, r)
	case name == "radio":
		s.connect(r.Context(), secret, func() (wire, error) { return acceptSocket(w, r) })
	case r.Method != http.MethodPost:
		http.Error(w, "only POST is taken here", http.StatusMethodNotAllowed)
	case name == "stream":
		s.connect(r.Context(), secret, func() (wire, error) { return s.streams.open(w, r) })
	default:
		s.streams.take(w, r)
	}
}

func servePageFile(w http.ResponseWriter, r *http.Request, name string) {
	content, err := embedded.ReadFile("page/" + name)
	if err != nil {
		http.NotFound(w, r)
		return
	}
	http.ServeContent(w, r, name, time.Time{}, bytes.NewReader(content))
}

// isOwnOrigin reports whether a request is from our own page, and not from another in the same browser.
// A page at another port of the same host is another, though it is sent our cookie.
func (s *Server) isOwnOrigin(r *http.Request) bool {
	origin := r.Header.Get("Origin")
	return origin == "" || strings.EqualFold(origin, "https://"+r.Host) || s.Outer != nil && origin == "https://"+s.Outer.Host
}

func (s *Server) refuseOrigin(w http.ResponseWriter, r *http.Request) {
	origin := r.Header.Get("Origin")
	s.refusals.Do(func() {
		s.Log(fmt.Sprintf("refused a page from %q, which came to %q; behind a reverse proxy, give --url", origin, r.Host))
	})
	const words = "The radio takes no page from %s. Whoever runs it must give it that address as its outer URL."
	http.Error(w, fmt.Sprintf(words, origin), http.StatusForbidden)
}

// connect runs a page's session. If accept fails, it has answered the request.
func (s *Server) connect(ctx context.Context, secret string, accept func() (wire, error)) {
	s.sessions.Add(1)
	defer s.sessions.Done()
	w, err := accept()
	if err != nil {
		return
	}
	defer w.close()
	s.Folder.NoteUse(secret, time.Now())
	page := newSession(w, func() bool { return s.Folder.Knows(secret) })
	select {
	case s.pages <- struct{}{}:
		defer func() { <-s.pages }()
		page.run(ctx, s.Dial)
	default:
		page.sayFarewell(ctx, errTooManyPages)
	}
}
