//go:build release

package release

import (
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"net/http"
	"net/http/cookiejar"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/mcptt-go/mcptt/internal/lab/rigtest"
)

// After an update a paired phone opens the page, under the certificate that it has accepted, and a link that is out still pairs.
func TestPagesStateFolderOpensWhole(t *testing.T) {
	sinceSecondRelease(t, func(t *testing.T, released build) {
		s := newSite(t, released)
		t.Setenv("STATE_DIRECTORY", s.folder) // the page's folder is made in there, under its default name
		alice := s.start(present, "alice")
		address := s.newAddress() + ":8443"
		home := "https://" + address + "/"

		firstLink, stop := alice.servePage(released, address)
		certificates, _ := filepath.Glob(s.path("web-*/certificate.pem")) // the pattern is well formed
		if len(certificates) != 1 {
			t.Fatalf("the release has made the certificates %q", certificates)
		}
		certificate := contentOf(t, certificates[0])
		paired := newPhone(t, certificate)
		paired.opens(firstLink, http.StatusOK)
		var secondLink pairingLink
		must(t, json.Unmarshal([]byte(alice.do("--json", "web", "pair")), &secondLink))
		phones := alice.do("--json", "web", "list")
		stop()

		ours := s.run(present.mcptt(), "--socket", alice.Socket, "--json", "web", "list")
		const field = `("\w+": *"[^"]*")`
		requireKept(t, "the list of phones", matches(field, phones), matches(field, ours))
		alice.servePage(present, address)
		paired.opens(home, http.StatusOK)
		stranger := newPhone(t, certificate)
		stranger.opens(home, http.StatusForbidden)
		stranger.opens(firstLink, http.StatusForbidden)
		stranger.pairs(secondLink.URL)
		stranger.opens(home, http.StatusOK)
	})
}

type pairingLink struct {
	URL string `json:"url"`
}

// servePage runs a build's "mcptt web" for the radio, until stop is called or the test ends.
// It returns the pairing link that the program prints once it listens.
func (r radio) servePage(b build, address string) (link string, stop func()) {
	t := r.site.T
	cmd := exec.Command(b.mcptt(), "--socket", r.Socket, "--json", "web", "--listen", address)
	cmd.Stderr = t.Output()
	out, err := cmd.StdoutPipe()
	must(t, err)
	must(t, cmd.Start())
	stop = func() {
		_ = cmd.Process.Kill() // it may have been stopped already
		_ = cmd.Wait()         // which says only that it was killed
	}
	t.Cleanup(stop)
	var printed pairingLink
	must(t, json.NewDecoder(out).Decode(&printed))
	return printed.URL, stop
}

// phone is a browser that keeps cookies, and trusts one certificate.
type phone struct {
	t      *testing.T
	client *http.Client
}

func newPhone(t *testing.T, certificatePEM string) phone {
	trusted := x509.NewCertPool()
	trusted.AppendCertsFromPEM([]byte(certificatePEM))
	jar, err := cookiejar.New(nil)
	must(t, err)
	transport := &http.Transport{TLSClientConfig: &tls.Config{RootCAs: trusted}, DisableKeepAlives: true}
	return phone{t, &http.Client{Jar: jar, Transport: transport, Timeout: rigtest.Patience}}
}

func (p phone) opens(url string, wantStatus int) {
	p.t.Helper()
	response, err := p.client.Get(url)
	must(p.t, err)
	must(p.t, response.Body.Close())
	if response.StatusCode != wantStatus {
		p.t.Errorf("%s gives %s, want %d", url, response.Status, wantStatus)
	}
}

// pairs does what a tap on the page that a link opens does.
func (p phone) pairs(link string) {
	p.t.Helper()
	response, err := p.client.PostForm(link, nil)
	must(p.t, err)
	must(p.t, response.Body.Close())
}
