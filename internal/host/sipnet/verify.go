package sipnet

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"encoding/asn1"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
)

// This file checks a server's certificate, and says what is wrong with one that fails.

// clientConfig returns how to shake hands with a server. The certificate must be for the configured name, wherever DNS has led
// (RFC 5922 4).
func clientConfig(to agent.Address) *tls.Config {
	return &tls.Config{
		ServerName: to.Host,
		// The usual check is replaced, and not skipped, since it does not know SIP's form of a name.
		InsecureSkipVerify: true,
		VerifyConnection:   func(state tls.ConnectionState) error { return verify(state.PeerCertificates, to, time.Now()) },
	}
}

// verify returns an error unless a chain, whose first certificate is the server's own, vouches for an address.
func verify(chain []*x509.Certificate, to agent.Address, now time.Time) error {
	own := chain[0] // TLS has refused an empty chain
	options := x509.VerifyOptions{Roots: to.Trust, Intermediates: x509.NewCertPool(), CurrentTime: now}
	for _, intermediate := range chain[1:] {
		options.Intermediates.AddCert(intermediate)
	}
	if slices.ContainsFunc(own.UnknownExtKeyUsage, sipDomainUsage.Equal) {
		options.KeyUsages = []x509.ExtKeyUsage{x509.ExtKeyUsageAny}
	}
	if _, err := own.Verify(options); err != nil {
		return explainChain(chain, err)
	}
	if slices.ContainsFunc(own.URIs, func(uri *url.URL) bool { return namesSIPDomain(uri, to.Host) }) {
		return nil
	}
	if err := own.VerifyHostname(strings.TrimSuffix(to.Host, ".")); err != nil {
		return certificateFailure(api.CauseCertificateName, err)
	}
	return nil
}

// sipDomainUsage is the extended key usage of a certificate that is meant for SIP alone (RFC 5924).
var sipDomainUsage = asn1.ObjectIdentifier{1, 3, 6, 1, 5, 5, 7, 3, 20}

// namesSIPDomain reports whether a URI is "sip:" and a host, with no user (RFC 5922 7.1).
func namesSIPDomain(uri *url.URL, host string) bool {
	return strings.EqualFold(uri.Scheme, "sip") && strings.EqualFold(uri.Opaque, host)
}

// explainChain returns the failure for a chain that leads to nobody whom we trust, or is out of date.
func explainChain(chain []*x509.Certificate, err error) error {
	own := chain[0]
	invalid, isInvalid := errors.AsType[x509.CertificateInvalidError](err)
	_, isUnknown := errors.AsType[x509.UnknownAuthorityError](err)
	isSelfSigned := bytes.Equal(own.RawIssuer, own.RawSubject)
	switch {
	case isInvalid && invalid.Reason == x509.Expired: // the library's words have the present time, and so change at each try
		from, until := invalid.Cert.NotBefore.Format(time.DateOnly), invalid.Cert.NotAfter.Format(time.DateOnly)
		const words = "it is valid from %s until %s, and by this radio's clock has expired or is not yet valid"
		return certificateFailure(api.CauseCertificateDate, fmt.Errorf(words, from, until))
	case isUnknown && len(chain) == 1 && !isSelfSigned:
		const words = "it is issued by %q, an unknown authority, and the server sends no intermediate certificate"
		return certificateFailure(api.CauseChainIncomplete, fmt.Errorf(words, own.Issuer.CommonName))
	}
	return certificateFailure(api.CauseCertificateUnknown, err)
}

func certificateFailure(cause api.ServerCause, err error) error {
	return agent.Failure{Cause: cause, Err: fmt.Errorf("%w: %w", agent.ErrCertificate, err)}
}
