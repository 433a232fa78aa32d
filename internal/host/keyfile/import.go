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

type certificate struct {
	URI                          string `xml:"KmsUri"`
	Revoked                      bool
	UserIDFormat                 string `xml:"UserIdFormat"`
	UserKeyPeriod, UserKeyOffset int64
	PubEncKey, PubAuthKey        digits
	ParameterSet                 string
}

type provision struct {
	KMS                                                string `xml:"KmsUri"`
	User                                               string `xml:"UserUri"`
	KeyPeriodNo                                        int64
	Revoked                                            bool
	UserDecryptKey, UserSigningKeySSK, UserPubTokenPVT keyElement
}

// keyElement is hexadecimal, or else has the elements of XML Encryption in it.
type keyElement struct {
	Digits   digits     `xml:",chardata"`
	Children []xml.Name `xml:",any"`
}

type documents struct {
	certificates []certificate
	provisions   []provision
}

// Import returns the identity in some documents, which between them hold a certificate and one user's key sets.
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
	d.provisions = slices.DeleteFunc(d.provisions, func(p provision) bool { return p.Revoked })
	if len(d.provisions) == 0 {
		return nil, errors.New("there is no KmsKeySet that is not revoked; give the KmsKeyProv document too, and last the name of the new file")
	}
	f := file{KMS: strings.TrimSpace(d.provisions[0].KMS), User: strings.TrimSpace(d.provisions[0].User)}
	if err := d.certify(&f); err != nil {
		return nil, err
	}
	for _, p := range d.provisions {
		switch {
		case strings.TrimSpace(p.User) != f.User || strings.TrimSpace(p.KMS) != f.KMS:
			return nil, fmt.Errorf("the key sets are for both %s and %s; an identity is one user's, from one key server", f.User, p.User)
		case len(p.UserDecryptKey.Children)+len(p.UserSigningKeySSK.Children)+len(p.UserPubTokenPVT.Children) > 0:
			return nil, errors.New("the keys are wrapped under a transport key (TrK), which is not supported; have the key server export them without")
		}
		f.Keys = append(f.Keys, keySet{p.KeyPeriodNo, p.UserDecryptKey.Digits, p.UserSigningKeySSK.Digits, p.UserPubTokenPVT.Digits})
	}
	return f.identity()
}

func (d *documents) certify(f *file) error {
	i := slices.IndexFunc(d.certificates, func(c certificate) bool { return strings.TrimSpace(c.URI) == f.KMS })
	if i < 0 {
		return fmt.Errorf("there is no KmsCertificate of %s; give its KmsInit document too", f.KMS)
	}
	c := &d.certificates[i]
	switch format, set := strings.TrimSpace(c.UserIDFormat), strings.TrimSpace(c.ParameterSet); {
	case c.Revoked:
		return fmt.Errorf("the certificate of %s is revoked", f.KMS)
	case format != "2" || set != "" && set != "1":
		return fmt.Errorf("the certificate has UserIdFormat %q and ParameterSet %q; only 2 and 1 are supported", format, set)
	}
	f.Period, f.Offset, f.Z, f.KPAK = c.UserKeyPeriod, c.UserKeyOffset, c.PubEncKey, c.PubAuthKey
	return nil
}

// read takes the elements from wherever they are, since a response may be wrapped in a signed one.
func (d *documents) read(content string) error {
	decoder := xml.NewDecoder(strings.NewReader(content))
	decoder.CharsetReader = func(_ string, r io.Reader) (io.Reader, error) { return r, nil } // it has been decoded
	before := len(d.certificates) + len(d.provisions)
	for {
		token, err := decoder.Token()
		switch start, _ := token.(xml.StartElement); start.Name.Local {
		case "KmsCertificate":
			d.certificates = append(d.certificates, certificate{})
			err = decoder.DecodeElement(&d.certificates[len(d.certificates)-1], &start)
		case "KmsKeySet":
			d.provisions = append(d.provisions, provision{})
			err = decoder.DecodeElement(&d.provisions[len(d.provisions)-1], &start)
		}
		switch line, _ := decoder.InputPos(); {
		case errors.Is(err, io.EOF) && len(d.certificates)+len(d.provisions) == before:
			return errors.New("it has neither a KmsCertificate nor a KmsKeySet")
		case errors.Is(err, io.EOF):
			return nil
		case err != nil:
			return fmt.Errorf("line %d is not the XML of a key server", line)
		}
	}
}
