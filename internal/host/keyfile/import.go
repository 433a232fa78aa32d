package keyfile

import (
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/mcptt-go/mcptt/internal/base/text"
	"github.com/mcptt-go/mcptt/internal/radio/keys/mikey"
)

// This file reads what a real key management server sends (TS 33.180 annex D).

// certificate is a KmsCertificate element: a key server's public keys.
type certificate struct {
	URI                          string `xml:"KmsUri"`
	Revoked                      bool
	UserIDFormat                 string `xml:"UserIdFormat"`
	UserKeyPeriod, UserKeyOffset int64
	PubEncKey, PubAuthKey        digits
	ParameterSet                 string
}

// xmlKeySet is a KmsKeySet element: one user's keys for one period.
type xmlKeySet struct {
	KMS                                                string `xml:"KmsUri"`
	User                                               string `xml:"UserUri"`
	KeyPeriodNo                                        int64
	Revoked                                            bool
	UserDecryptKey, UserSigningKeySSK, UserPubTokenPVT keyElement
}

// keyElement holds a key in hexadecimal. If the key is wrapped, it holds elements of XML Encryption instead.
type keyElement struct {
	Digits   digits     `xml:",chardata"`
	Children []xml.Name `xml:",any"`
}

// isWrapped reports whether any of the keys is encrypted under a transport key.
func (k *xmlKeySet) isWrapped() bool {
	return len(k.UserDecryptKey.Children)+len(k.UserSigningKeySSK.Children)+len(k.UserPubTokenPVT.Children) > 0
}

// documents gathers the elements that we use from all the files of one import.
type documents struct {
	certificates []certificate
	keySets      []xmlKeySet
}

// Import returns the identity in some XML files, which between them hold a certificate and one user's key sets.
func Import(paths ...string) (*mikey.Identity, error) {
	var d documents
	for _, path := range paths {
		content, err := text.ReadFile(path)
		if err != nil {
			return nil, err
		}
		if err := d.read(content); err != nil {
			return nil, fmt.Errorf("%s: %w", path, err)
		}
	}
	d.keySets = slices.DeleteFunc(d.keySets, func(k xmlKeySet) bool { return k.Revoked })
	if len(d.keySets) == 0 {
		return nil, errors.New("there is no KmsKeySet that is not revoked; " +
			"give the KmsKeyProv document too, and last the name of the new file")
	}
	f := file{KMS: strings.TrimSpace(d.keySets[0].KMS), User: strings.TrimSpace(d.keySets[0].User)}
	if err := d.copyCertificate(&f); err != nil {
		return nil, err
	}
	if err := d.copyKeySets(&f); err != nil {
		return nil, err
	}
	return f.identity()
}

// copyKeySets adds every key set to f. All must be for the user and the key server that f names.
func (d *documents) copyKeySets(f *file) error {
	for _, k := range d.keySets {
		if strings.TrimSpace(k.User) != f.User || strings.TrimSpace(k.KMS) != f.KMS {
			return fmt.Errorf("the key sets are for both %s and %s; an identity is one user's, from one key server",
				f.User, k.User)
		}
		if k.isWrapped() {
			return errors.New("the keys are wrapped under a transport key (TrK), which is not supported; " +
				"have the key server export them without")
		}
		f.Keys = append(f.Keys, keySet{
			Period: k.KeyPeriodNo,
			RSK:    k.UserDecryptKey.Digits,
			SSK:    k.UserSigningKeySSK.Digits,
			PVT:    k.UserPubTokenPVT.Digits,
		})
	}
	return nil
}

// copyCertificate fills f in from the certificate of the key server that f names.
func (d *documents) copyCertificate(f *file) error {
	i := slices.IndexFunc(d.certificates, func(c certificate) bool { return strings.TrimSpace(c.URI) == f.KMS })
	if i < 0 {
		return fmt.Errorf("there is no KmsCertificate of %s; give its KmsInit document too", f.KMS)
	}
	c := &d.certificates[i]
	if c.Revoked {
		return fmt.Errorf("the certificate of %s is revoked", f.KMS)
	}
	format := strings.TrimSpace(c.UserIDFormat)
	set := strings.TrimSpace(c.ParameterSet)
	isSupported := format == "2" && (set == "1" || set == "")
	if !isSupported {
		return fmt.Errorf("the certificate has UserIdFormat %q and ParameterSet %q; only 2 and 1 are supported", format, set)
	}
	f.Period = c.UserKeyPeriod
	f.Offset = c.UserKeyOffset
	f.Z = c.PubEncKey
	f.KPAK = c.PubAuthKey
	return nil
}

// read adds the certificates and key sets of one document. It takes them from any depth,
// since a key server's response may be wrapped in a signed response.
func (d *documents) read(content string) error {
	decoder := xml.NewDecoder(strings.NewReader(content))
	// The content is UTF-8 by now, whatever encoding it declares.
	decoder.CharsetReader = func(_ string, r io.Reader) (io.Reader, error) { return r, nil }
	before := len(d.certificates) + len(d.keySets)
	for {
		token, err := decoder.Token()
		start, _ := token.(xml.StartElement)
		switch start.Name.Local {
		case "KmsCertificate":
			d.certificates = append(d.certificates, certificate{})
			err = decoder.DecodeElement(&d.certificates[len(d.certificates)-1], &start)
		case "KmsKeySet":
			d.keySets = append(d.keySets, xmlKeySet{})
			err = decoder.DecodeElement(&d.keySets[len(d.keySets)-1], &start)
		}
		switch {
		case errors.Is(err, io.EOF) && len(d.certificates)+len(d.keySets) == before:
			return errors.New("it has neither a KmsCertificate nor a KmsKeySet")
		case errors.Is(err, io.EOF):
			return nil
		case err != nil: // the decoder's own words might quote a key
			line, _ := decoder.InputPos()
			return fmt.Errorf("line %d is not the XML of a key server", line)
		}
	}
}
