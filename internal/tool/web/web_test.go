package web

import (
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/tool/web/pairing"
)

// browser keeps the cookies that a server gives it.
type browser struct {
	server  *Server
	cookies []*http.Cookie
	origin  string
}

func (b *browser) ask(method, url, form string) *httptest.ResponseRecorder {
	r := httptest.NewRequest(method, url, strings.NewReader(form))
	r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	r.Header.Set("Origin", b.origin)
	for _, c := range b.cookies {
		r.AddCookie(c)
	}
	w := httptest.NewRecorder()
	b.server.ServeHTTP(w, r)
	b.cookies = append(b.cookies, w.Result().Cookies()...)
	return w
}

func newServer(t *testing.T) (s *Server, link string) {
	s = &Server{Folder: pairing.Folder(t.TempDir()), Log: func(string) {}}
	secret, err := s.Folder.Invite(time.Now().Add(-time.Minute))
	if err != nil {
		t.Fatal(err)
	}
	return s, Link("https://radio.test/", secret)
}

func TestOnlyATapOnAnUnusedLinkPairs(t *testing.T) {
	s, link := newServer(t)
	phone, stranger := &browser{server: s}, &browser{server: s}
	if w := stranger.ask(http.MethodGet, link, ""); w.Code != http.StatusOK || stranger.cookies != nil {
		t.Fatalf("a preview gets %d, and the cookies %v", w.Code, stranger.cookies)
	}
	phone.ask(http.MethodPost, link, "name=Medic+1%1b")
	if len(phone.cookies) != 1 || !phone.cookies[0].Secure || !phone.cookies[0].HttpOnly {
		t.Fatalf("the link gives the cookies %v", phone.cookies)
	}
	if w := phone.ask(http.MethodGet, "/", ""); w.Code != http.StatusOK {
		t.Errorf("the paired phone gets %d", w.Code)
	}
	phones, _ := s.Folder.Phones()
	if len(phones) != 1 || !strings.HasPrefix(phones[0].Name, "Medic 1") || strings.Contains(phones[0].Name, "\x1b") {
		t.Errorf("the phones are %+v", phones)
	}
	for _, url := range []string{"/", "/radio", "/stream", "/pair.html", "/no-such-file", link} {
		if w := stranger.ask(http.MethodPost, url, ""); w.Code != http.StatusForbidden || w.Body.String() != notPaired+"\n" {
			t.Errorf("at %s a stranger gets %d: %s", url, w.Code, w.Body)
		}
	}
}

func TestAForeignOriginIsRefusedWithTheReason(t *testing.T) {
	s, link := newServer(t)
	phone := &browser{server: s, origin: "https://outer.test"}
	phone.ask(http.MethodPost, link, "")
	for _, path := range []string{"/radio", "/stream", "/send"} {
		w := phone.ask(http.MethodPost, path, "")
		if w.Code != http.StatusForbidden || !strings.Contains(w.Body.String(), "outer.test") {
			t.Errorf("%s gives %d: %s", path, w.Code, w.Body)
		}
	}
	var err error
	if s.Outer, err = ParseOuter("https://Outer.test:443/alice"); err != nil {
		t.Fatal(err)
	}
	for path, want := range map[string]int{
		"/send": http.StatusGone, "/alice/send": http.StatusGone, "/alice/": http.StatusOK, "/alice": http.StatusSeeOther,
	} {
		if w := phone.ask(http.MethodPost, path, ""); w.Code != want {
			t.Errorf("behind the proxy %s gives %d", path, w.Code)
		}
	}
}

// connection is one from a host, which notes its closing.
type connection struct {
	net.Conn
	host   byte
	closed bool
}

func (c *connection) RemoteAddr() net.Addr { return &net.TCPAddr{IP: net.IPv4(192, 0, 2, c.host)} }

func (c *connection) Close() error {
	c.closed = true
	return nil
}

func TestAFloodOfStrangersDisplacesOnlyItsOwn(t *testing.T) {
	var s strangers
	phone := &connection{host: 1}
	s.follow(phone, http.StateNew)
	first := &connection{host: 2}
	s.follow(first, http.StateNew)
	for range 10 * maxStrangers {
		s.follow(&connection{host: 2}, http.StateNew)
	}
	if phone.closed || !first.closed || len(s.all) != maxStrangers {
		t.Errorf("%d are open; closed are the phone's: %v, and the flood's first: %v", len(s.all), phone.closed, first.closed)
	}
}
