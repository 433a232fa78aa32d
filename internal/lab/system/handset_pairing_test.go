//go:build system

package system

import (
	"crypto/sha256"
	"crypto/tls"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/mcptt-go/mcptt/internal/lab/rigtest"
	"github.com/mcptt-go/mcptt/internal/tool/web/pairing"
)

// refuses asks as a stranger, who trusts the certificate by its printed fingerprint. It returns the answer.
func (w *webServer) refuses(method, address string, header http.Header) string {
	s := w.radio.s
	s.Helper()
	client := &http.Client{Timeout: rigtest.Patience,
		Transport: &http.Transport{DisableKeepAlives: true, TLSClientConfig: &tls.Config{
			InsecureSkipVerify: true,
			VerifyConnection: func(c tls.ConnectionState) error {
				if got := fmt.Sprintf("% X", sha256.Sum256(c.PeerCertificates[0].Raw)); got != w.Fingerprint {
					return fmt.Errorf("the certificate is %s, but %s was printed", got, w.Fingerprint)
				}
				return nil
			},
		}}}
	request, err := http.NewRequestWithContext(s.Context(), method, address, nil)
	s.Must(err)
	request.Header = header
	response, err := client.Do(request)
	s.Must(err)
	defer response.Body.Close() //nolint:errcheck // it is only read
	// After a redirect the request is another, so the link has been taken.
	if response.StatusCode != http.StatusForbidden || len(response.Cookies()) > 0 || response.Request.Response != nil {
		s.Fatalf("%s %s: %s at %s, with the cookies %v",
			method, address, response.Status, response.Request.URL, response.Cookies())
	}
	body, err := io.ReadAll(response.Body)
	s.Must(err)
	return string(body)
}

func (u *unit) pairedPhones() (phones []pairing.Phone) {
	u.s.Helper()
	u.s.Must(json.Unmarshal([]byte(u.mcptt(u.webArgs("list")...)), &phones))
	return phones
}

// intrusion is what a page achieves at a radio's address.
const intrusion = `(async (host) => (await Promise.all([
	new Promise((done) => Object.assign(new WebSocket("wss://" + host + "/radio"),
		{onopen: () => done("socket"), onclose: () => done()})),
	new Promise((done) => Object.assign(new Image(),
		{onload: () => done("image"), onerror: () => done(), src: "https://" + host + "/icon.svg"})),
	fetch("https://" + host + "/", {credentials: "include"}).then(() => "fetch", () => {}),
])).filter(Boolean).join(" "))(%q)`

func TestHandsetPairing(t *testing.T) {
	s := newHandsetSite(t)
	alice := s.start("alice")
	web := alice.serveWeb(anyPort)

	t.Log("a stranger gets one answer, and spends no link")
	answer := web.refuses(http.MethodGet, web.home(), http.Header{})
	if strings.Contains(answer, "alice") {
		t.Errorf("a stranger is told %q", answer)
	}
	upgrade := http.Header{
		"Connection": {"Upgrade"}, "Upgrade": {"websocket"},
		"Sec-Websocket-Version": {"13"}, "Sec-Websocket-Key": {"dGhlIHNhbXBsZSBub25jZQ=="},
	}
	for _, path := range []string{"index.html", "main.js", "nothing", "radio", "?pair=", "?pair=GUESS", "radio?pair=GUESS"} {
		if got := web.refuses(http.MethodGet, web.home()+path, upgrade); got != answer {
			t.Errorf("/%s is answered with %q", path, got)
		}
	}

	t.Log("a messenger's preview spends no link")
	preview := s.newPhone()
	preview.do(chromedp.Navigate(web.URL))
	preview.check(element("#pair"))
	if phones := alice.pairedPhones(); len(phones) > 0 {
		t.Errorf("the phones are %+v", phones)
	}

	t.Log("the link works once")
	p := preview.open(web.URL)
	p.check(says("#user", "alice"))
	p.check(`location.search === "" && document.cookie === ""`)
	if got := web.refuses(http.MethodGet, web.URL, http.Header{}); got != answer {
		t.Errorf("a used link is answered with %q", got)
	}

	t.Log("the page is small, and all from the radio")
	const fetched = `[...performance.getEntriesByType("navigation"), ...performance.getEntriesByType("resource")]`
	for _, address := range evaluate[[]string](p, fetched+".map((e) => e.name).concat(probe.violations)") {
		if !strings.HasPrefix(address, web.home()) {
			t.Errorf("the page fetches %s", address)
		}
	}
	if size := evaluate[int](p, fetched+".reduce((sum, e) => sum + e.decodedBodySize, 0)"); size < 10_000 || size >= 150_000 {
		t.Errorf("the page has %d octets", size)
	}

	t.Log("another page gets nothing, though only its port differs and so the cookie is sent")
	if got := evaluate[string](p, fmt.Sprintf(intrusion, web.address)); got != "socket image fetch" {
		t.Errorf("the radio's own page gets only %q", got)
	}
	other := httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprint(w, "<!doctype html><p>Another site")
	}))
	defer other.Close()
	p.do(chromedp.Navigate(other.URL))
	if got := evaluate[string](p, fmt.Sprintf(intrusion, web.address)); got != "" {
		t.Errorf("another page gets %q", got)
	}

	t.Log("the pairing and the certificate outlast mcptt web")
	p.open(web.home())
	web.stop()
	p.until(pageDisconnected)
	again := alice.serveWeb(web.address)
	p.until(pageConnected)
	if again.Fingerprint != web.Fingerprint {
		t.Errorf("the certificate was %s, and is %s", web.Fingerprint, again.Fingerprint)
	}

	t.Log("a phone that is removed is cut off, even in a press")
	phones := alice.pairedPhones()
	if len(phones) != 1 {
		t.Fatalf("the phones are %+v", phones)
	}
	p.hold("#talk")
	s.Eventually("alice transmits", alice.transmits)
	alice.mcptt(alice.webArgs("remove", phones[0].ID)...)
	p.until(pageDisconnected)
	s.Eventually("alice is silent", func() bool { return !alice.transmits() })
	p.check(`fetch("/").then((r) => (probe.status = r.status))`)
	p.until("probe.status === 403")
	phones = alice.pairedPhones()
	if len(phones) != 0 {
		t.Errorf("the phones are still %+v", phones)
	}
}
