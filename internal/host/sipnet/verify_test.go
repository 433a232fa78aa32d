package sipnet

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"errors"
	"net/url"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
)

var issuedAt = time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)

// issue completes a certificate that lasts a day. All share one key. Without an issuer it vouches for itself.
func issue(t *testing.T, name string, template x509.Certificate, issuer *x509.Certificate) *x509.Certificate {
	key := ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))
	template.Subject = pkix.Name{CommonName: name}
	template.NotBefore, template.NotAfter = issuedAt, issuedAt.AddDate(0, 0, 1)
	template.BasicConstraintsValid = true
	if issuer == nil {
		issuer = &template
	}
	der, err := x509.CreateCertificate(rand.Reader, &template, issuer, key.Public(), key)
	if err != nil {
		t.Fatal(err)
	}
	certificate, err := x509.ParseCertificate(der)
	if err != nil {
		t.Fatal(err)
	}
	return certificate
}

func TestEachFaultOfACertificateHasItsCause(t *testing.T) {
	const host = "radio.example.org"
	root := issue(t, "root", x509.Certificate{IsCA: true}, nil)
	middle := issue(t, "middle", x509.Certificate{IsCA: true}, root)
	byDNS := x509.Certificate{DNSNames: []string{host}}
	byURI := func(name string) x509.Certificate {
		return x509.Certificate{URIs: []*url.URL{{Scheme: "sip", Opaque: name}}}
	}
	own := issue(t, "own", byDNS, middle)
	to := agent.Address{Host: host, Trust: x509.NewCertPool()}
	to.Trust.AddCert(root)

	type chain = []*x509.Certificate
	for name, test := range map[string]struct {
		chain chain
		age   time.Duration
		want  api.ServerCause
	}{
		"whole":               {chain: chain{own, middle}},
		"a SIP domain":        {chain: chain{issue(t, "own", byURI(host), root)}},
		"a user's SIP URI":    {chain: chain{issue(t, "own", byURI("eve@"+host), root)}, want: api.CauseCertificateName},
		"only a common name":  {chain: chain{issue(t, host, x509.Certificate{}, root)}, want: api.CauseCertificateName},
		"no intermediate":     {chain: chain{own}, want: api.CauseChainIncomplete},
		"its own authority":   {chain: chain{issue(t, "own", byDNS, nil)}, want: api.CauseCertificateUnknown},
		"expired":             {chain: chain{own, middle}, age: 48 * time.Hour, want: api.CauseCertificateDate},
		"our clock is behind": {chain: chain{own, middle}, age: -time.Hour, want: api.CauseCertificateDate},
	} {
		err := verify(test.chain, to, issuedAt.Add(test.age))
		failure, _ := errors.AsType[agent.Failure](err)
		if failure.Cause != test.want || (err == nil) != (test.want == "") {
			t.Errorf("%s: got %v, with the cause %q", name, err, failure.Cause)
		}
	}
}
