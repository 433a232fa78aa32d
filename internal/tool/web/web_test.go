package web

import (
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/tool/web/pairing"
)

func TestOnlyALinkUsedOnceOpensThePage(t *testing.T) {
	s := &Server{Folder: pairing.Folder(t.TempDir()), Log: func(string) {}}
	get := func(url string, cookies ...*http.Cookie) *httptest.ResponseRecorder {
		r := httptest.NewRequest(http.MethodGet, url, nil)
		for _, c := range cookies {
			r.AddCookie(c)
		}
		w := httptest.NewRecorder()
		s.ServeHTTP(w, r)
		return w
	}
	secret, err := s.Folder.Invite(time.Now().Add(-time.Minute))
	if err != nil {
		t.Fatal(err)
	}
	link := Link("radio.test", secret)
	cookies := get(link).Result().Cookies()
	if len(cookies) != 1 || !cookies[0].Secure || !cookies[0].HttpOnly {
		t.Fatalf("the link gives the cookies %v", cookies)
	}
	if w := get("/", cookies...); w.Code != http.StatusOK {
		t.Errorf("the paired phone gets %d", w.Code)
	}
	for _, url := range []string{"/", "/radio", "/no-such-file", link} {
		if w := get(url); w.Code != http.StatusForbidden || w.Body.String() != notPaired+"\n" {
			t.Errorf("at %s a stranger gets %d: %s", url, w.Code, w.Body)
		}
	}
}
