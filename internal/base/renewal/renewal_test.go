package renewal

import (
	"crypto/tls"
	"os"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mcptt-go/mcptt/internal/base/selfsigned"
)

func TestTheLastGoodPairIsKeptThroughARenewal(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		must := func(err error) {
			if err != nil {
				t.Fatal(err)
			}
		}
		certificateFile, keyFile := filepath.Join(t.TempDir(), "crt"), filepath.Join(t.TempDir(), "key")
		chain, key, err := selfsigned.New("old", []string{"old.example.org"})
		must(err)
		must(os.WriteFile(certificateFile, chain, 0o600))
		must(os.WriteFile(keyFile, key, 0o600))
		old, err := tls.X509KeyPair(chain, key)
		must(err)
		var reports []error
		c := Follow(&old, certificateFile, keyFile, func(err error) { reports = append(reports, err) })
		expect := func(name string, reportCount int) {
			t.Helper()
			time.Sleep(lookGap)
			if got := c.Latest().Leaf.DNSNames[0]; got != name || len(reports) != reportCount {
				t.Fatalf("it is for %s, after the reports %v", got, reports)
			}
		}
		expect("old.example.org", 0)

		chain, key, err = selfsigned.New("new", []string{"new.example.org"})
		must(err)
		must(os.WriteFile(certificateFile, chain, 0o600))
		expect("old.example.org", 1)
		expect("old.example.org", 1)
		must(os.WriteFile(keyFile, key, 0o600))
		expect("new.example.org", 2)
		must(os.Remove(keyFile))
		expect("new.example.org", 3)
		if reports[0] == nil || reports[1] != nil || reports[2] == nil {
			t.Errorf("the reports are %v", reports)
		}
	})
}
