// Package web serves the page that makes a phone the radio's handset. It is a front end: it knows the radio only by
// the control socket.
//
// A Server pairs phones by one-time links, and gives a paired phone the files in page/. Each open page then has a session
// (session.go), which carries its sound and commands over a WebSocket. The session puts the radio's state into words
// (view.go, alarms.go, notices.go), so that the page's script only has to show them.
//
// The "view" is all that the page shows. "The button" is the page's talk button, and the call "in front" is the call that it
// talks in. The help button raises our user's emergency, or ends it. An "alarm" is another user's alert or emergency call.
package web

import (
	"context"
	"crypto/sha256"
	"crypto/tls"
	"embed"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log"
	"net"
	"net/http"
	"strings"
	"sync"
	"time"

	"github.com/coder/websocket"

	"github.com/mcptt-go/mcptt/internal/host/control"
	"github.com/mcptt-go/mcptt/internal/tool/web/pairing"
)

//go:embed page/*.html page/*.css page/*.js page/*.svg
var embedded embed.FS

const (
	// maxPages is how many pages may be open. Each takes one of the daemon's connections, and other programs need some too.
	maxPages = 16
	// linkQuery is the query parameter that carries the secret of a pairing link.
	linkQuery   = "pair"
	cookieLasts = 400 * 24 * time.Hour // the most that browsers grant; each visit renews it
)

// Server serves one radio's page.
type Server struct {
	// Folder stores the pairing links and the paired phones.
	Folder pairing.Folder
	// Certificate returns the certificate for a new connection.
	Certificate func() *tls.Certificate
	// Dial opens a connection to the radio's control socket, for one page.
	Dial func() (*control.Client, error)
	// Log takes a line for whoever runs the server.
	Log func(string)

	pages    chan struct{} // holds a token for each open page
	sessions sync.WaitGroup
}

// Link returns the address that pairs a phone.
func Link(hostAndPort, secret string) string {
	return "https://" + hostAndPort + "/?" + linkQuery + "=" + secret
}

// Serve serves HTTPS on listener until ctx ends, and then waits for the sessions to end.
func (s *Server) Serve(ctx context.Context, listener net.Listener) error {
	s.pages = make(chan struct{}, maxPages)
	certificate := func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return s.Certificate(), nil }
	server := &http.Server{
		Handler:           s,
		BaseContext:       func(net.Listener) context.Context { return ctx },
		TLSConfig:         &tls.Config{GetCertificate: certificate, MinVersion: tls.VersionTLS12},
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

// cookieName returns the name of the cookie that holds a paired phone's secret.
// The name differs between the radios of one host, whose ports a browser does not tell apart.
func (s *Server) cookieName() string {
	return fmt.Sprintf("__Host-mcptt-%.4x", sha256.Sum256([]byte(s.Folder)))
}

func (s *Server) setCookie(w http.ResponseWriter, secret string) {
	http.SetCookie(w, &http.Cookie{
		Name:     s.cookieName(),
		Value:    secret,
		Path:     "/",
		MaxAge:   int(cookieLasts.Seconds()),
		Secure:   true,
		HttpOnly: true,
		// Lax, so that a bookmark or a link opens the page. Opening the page does nothing by itself.
		SameSite: http.SameSiteLaxMode,
	})
}

// pairedSecret returns the secret of the phone that makes a request, or "" if that phone is not paired.
func (s *Server) pairedSecret(r *http.Request) string {
	if cookie, err := r.Cookie(s.cookieName()); err == nil && s.Folder.Knows(cookie.Value) {
		return cookie.Value
	}
	return ""
}

const notPaired = "This browser is not paired with the radio.\n\n" +
	"A link works once, and only for ten minutes. For a new one, run on the radio: mcptt web pair"

const contentPolicy = "default-src 'self'; media-src blob:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"

// ServeHTTP pairs a phone that brings a link, and serves a phone that is paired.
// A stranger gets the same answer whatever is asked.
func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	h := w.Header()
	h.Set("Content-Security-Policy", contentPolicy)
	h.Set("Cross-Origin-Resource-Policy", "same-origin")
	h.Set("Cross-Origin-Opener-Policy", "same-origin")
	h.Set("Referrer-Policy", "no-referrer")
	h.Set("X-Content-Type-Options", "nosniff")
	h.Set("Cache-Control", "no-store")
	secret := s.pairedSecret(r)
	link := r.URL.Query().Get(linkQuery)
	switch {
	case r.Method != http.MethodGet || secret == "" && link == "":
		http.Error(w, notPaired, http.StatusForbidden)
	case secret == "":
		s.pair(w, r, link)
	case link != "":
		s.Folder.Spend(link, time.Now()) // the link has been used, though the phone had no need of it
		http.Redirect(w, r, "/", http.StatusSeeOther)
	case r.URL.Path == "/radio":
		s.connect(w, r, secret)
	default:
		s.setCookie(w, secret)
		page, _ := fs.Sub(embedded, "page") // the name is valid
		http.FileServerFS(page).ServeHTTP(w, r)
	}
}

// pair exchanges the secret of a one-time link for a cookie, and sends the phone on to the page.
func (s *Server) pair(w http.ResponseWriter, r *http.Request, link string) {
	host, _, _ := net.SplitHostPort(r.RemoteAddr) // the listener wrote it, so it is well-formed
	name := deviceOf(r.UserAgent()) + " at " + host
	secret, err := s.Folder.Pair(link, name, time.Now())
	switch {
	case errors.Is(err, pairing.ErrNoLink):
		http.Error(w, notPaired, http.StatusForbidden)
	case err != nil:
		s.Log("a phone could not be paired: " + err.Error())
		http.Error(w, "The radio could not store the pairing. Its disk may be full.", http.StatusInternalServerError)
	default:
		s.Log("paired: " + name)
		s.setCookie(w, secret)
		http.Redirect(w, r, "/", http.StatusSeeOther)
	}
}

// deviceOf names the kind of device. It returns only words of our own, since a browser could say anything.
func deviceOf(userAgent string) string {
	for _, known := range []string{"Android", "iPhone", "iPad", "Windows", "Macintosh", "Linux"} {
		if strings.Contains(userAgent, known) {
			return known
		}
	}
	return "a browser"
}

// connect runs a page's session. It relies on websocket.Accept to refuse a page of any other origin,
// even if only the port differs.
func (s *Server) connect(w http.ResponseWriter, r *http.Request, secret string) {
	s.sessions.Add(1)
	defer s.sessions.Done()
	conn, err := websocket.Accept(w, r, nil)
	if err != nil {
		return // Accept has answered the request
	}
	defer conn.CloseNow() //nolint:errcheck // it may have closed already
	page := newSession(conn, func() bool { return s.Folder.Knows(secret) })
	select {
	case s.pages <- struct{}{}:
		defer func() { <-s.pages }()
		page.run(r.Context(), s.Dial)
	default:
		page.sayFarewell(r.Context(), errTooManyPages)
	}
}
