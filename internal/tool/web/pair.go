package web

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/mcptt-go/mcptt/internal/base/text"
	"github.com/mcptt-go/mcptt/internal/tool/web/pairing"
)

// This file pairs phones, and knows them again by a cookie.

const (
	// linkQuery is the query parameter that carries the secret of a pairing link.
	linkQuery   = "pair"
	cookieLasts = 400 * 24 * time.Hour // the most that browsers grant; each visit renews it

	notPaired = "This browser is not paired with the radio.\n\n" +
		"A link works once, and only for ten minutes. Ask whoever looks after the radio for a new one."
	pairingPolicy = "default-src 'none'; style-src 'unsafe-inline'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'"
)

// Link returns the address that pairs a phone. home is the page's own, and ends in a slash.
func Link(home, secret string) string { return home + "?" + linkQuery + "=" + secret }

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

// serveStranger offers to pair a browser that brings a good link. Only the user's tap spends the link, since a messenger fetches
// a link for its preview.
func (s *Server) serveStranger(w http.ResponseWriter, r *http.Request, link string) {
	switch {
	case !s.Folder.IsGood(link, time.Now()):
		http.Error(w, notPaired, http.StatusForbidden)
	case r.Method == http.MethodPost:
		s.pair(w, r, link)
	default:
		w.Header().Set("Content-Security-Policy", pairingPolicy)
		servePageFile(w, r, "pair.html")
	}
}

// pair exchanges the secret of a one-time link for a cookie, and sends the phone on to the page.
func (s *Server) pair(w http.ResponseWriter, r *http.Request, link string) {
	const maxForm, maxLetters = 4096, 40
	r.Body = http.MaxBytesReader(w, r.Body, maxForm)
	name := deviceOf(r.UserAgent()) + " at " + s.hostOf(r)
	if typed := []rune(text.Safe(strings.TrimSpace(r.PostFormValue("name")))); len(typed) > 0 {
		name = fmt.Sprintf("%s (%s)", string(typed[:min(len(typed), maxLetters)]), name)
	}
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
		redirectHome(w)
	}
}

// hostOf returns a phone's address, for its name alone. Behind a proxy that is the last which the proxy lists.
func (s *Server) hostOf(r *http.Request) string {
	listed := strings.Split(r.Header.Get("X-Forwarded-For"), ",")
	if ip, err := netip.ParseAddr(strings.TrimSpace(listed[len(listed)-1])); err == nil && s.Outer != nil {
		return ip.WithZone("").String()
	}
	host, _, _ := net.SplitHostPort(r.RemoteAddr) // the listener wrote it, so it is well-formed
	return host
}

// deviceOf names the kind of device. It returns only words of our own, since a browser could say anything.
func deviceOf(userAgent string) string {
	known := []string{"Android", "iPhone", "iPad", "Windows", "Macintosh", "Linux"}
	if i := slices.IndexFunc(known, func(device string) bool { return strings.Contains(userAgent, device) }); i >= 0 {
		return known[i]
	}
	return "a browser"
}
