// Package keyfile reads and writes the files of identity keys: a key server's master file, and a user's.
// docs/keys.md has the formats. No error quotes a key.
package keyfile

import (
	"cmp"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/pelletier/go-toml/v2"

	"github.com/mcptt-go/mcptt/internal/base/secretfile"
	"github.com/mcptt-go/mcptt/internal/radio/keys/eccsi"
	"github.com/mcptt-go/mcptt/internal/radio/keys/mikey"
	"github.com/mcptt-go/mcptt/internal/radio/keys/sakke"
)

const (
	formatVersion = 1
	// MaxPeriods is the key sets in one file.
	MaxPeriods = 400
	maxURI     = 255
)

// digits is octets in hexadecimal. What is not gives none, and fails as a key.
type digits string

func digitsOf(b []byte) digits { return digits(hex.EncodeToString(b)) }

func (d digits) octets() []byte {
	b, err := hex.DecodeString(strings.Join(strings.Fields(string(d)), ""))
	if err != nil {
		return nil
	}
	return b
}

// file has the fields of both kinds.
type file struct {
	Version     int    `toml:"version"`
	User        string `toml:"user,omitempty"`
	KMS         string `toml:"kms"`
	Fingerprint string `toml:"fingerprint"`
	Period      int64  `toml:"period"`
	Offset      int64  `toml:"offset"`

	SecretZ digits `toml:"secret_z,omitempty"`
	KSAK    digits `toml:"ksak,omitempty"`

	Z    digits   `toml:"z,omitempty"`
	KPAK digits   `toml:"kpak,omitempty"`
	Keys []keySet `toml:"keys,omitempty"`
}

type keySet struct {
	Period int64  `toml:"period"`
	RSK    digits `toml:"rsk"`
	SSK    digits `toml:"ssk"`
	PVT    digits `toml:"pvt"`
}

func headOf(c *mikey.Certificate) file {
	return file{Version: formatVersion, KMS: c.URI, Fingerprint: c.Fingerprint(), Period: c.Period, Offset: c.Offset}
}

func (f *file) create(path, comment string) error {
	content, err := toml.Marshal(f)
	if err != nil {
		return err
	}
	return secretfile.Create(path, append([]byte("# "+comment+"\n"), content...))
}

func read(content, writer string) (*file, error) {
	f := &file{}
	switch err := toml.Unmarshal([]byte(content), f); {
	case err != nil || f.Version == 0 || f.Version == formatVersion && f.KMS == "":
		return nil, fmt.Errorf("it is not in the form that %q writes", writer)
	case f.Version != formatVersion:
		return nil, fmt.Errorf("its format version %d is unknown to this release", f.Version)
	}
	return f, nil
}

// CheckURI says why a key server cannot have that name.
func CheckURI(uri string) error {
	if uri == "" || len(uri) > maxURI || strings.ContainsFunc(uri, func(r rune) bool { return r <= ' ' || r > '~' }) {
		return fmt.Errorf("a key server's URI is 1 to %d characters of ASCII without spaces, such as kms.example.org", maxURI)
	}
	return nil
}

func (f *file) domain() (mikey.Domain, error) {
	if f.Period < 1 || f.Period >= 1<<32 || f.Offset < 0 || f.Offset >= f.Period {
		return mikey.Domain{}, errors.New("its key period must be at least a second, and its offset less than that")
	}
	return mikey.Domain{URI: f.KMS, Period: f.Period, Offset: f.Offset}, CheckURI(f.KMS)
}

func (f *file) matches(c *mikey.Certificate) error {
	if given := strings.TrimSpace(f.Fingerprint); given != "" && !strings.EqualFold(given, c.Fingerprint()) {
		return errors.New("its certificate does not match its fingerprint")
	}
	return nil
}

// SaveKMS writes a new master file.
func SaveKMS(path string, kms *mikey.KMS) error {
	f := headOf(kms.Certificate())
	f.SecretZ, f.KSAK = digitsOf(kms.Encryption.Bytes()), digitsOf(kms.Signing.Bytes())
	return f.create(path, "An mcptt key server's master file. Whoever can read it can open every private call, and pose as anyone. No radio needs it.")
}

// LoadKMS reads one.
func LoadKMS(path string) (*mikey.KMS, error) {
	return secretfile.Load(path, "master file", `make one with "mcptt kms init"`, func(content string) (*mikey.KMS, error) {
		f, err := read(content, "mcptt kms init")
		if err != nil {
			return nil, err
		} else if f.User != "" {
			return nil, errors.New("it is a user's identity, and not a key server's master file")
		}
		domain, err := f.domain()
		z, errZ := sakke.ParseMaster(f.SecretZ.octets())
		ksak, errKSAK := eccsi.ParseMaster(f.KSAK.octets())
		if err = cmp.Or(err, named("secret_z", errZ), named("ksak", errKSAK)); err != nil {
			return nil, err
		}
		kms := &mikey.KMS{Domain: domain, Encryption: z, Signing: ksak}
		return kms, f.matches(kms.Certificate())
	})
}

func named(field string, err error) error {
	if err != nil {
		return fmt.Errorf("%s: %w", field, err)
	}
	return nil
}

// SaveIdentity writes a new file for a user.
func SaveIdentity(path string, id *mikey.Identity) error {
	f := headOf(id.Certificate)
	f.User, f.Z, f.KPAK = id.User, digitsOf(id.Encryption.Bytes()), digitsOf(id.Signing.Bytes())
	for _, k := range id.Keys {
		ssk, pvt := k.Signer.Bytes()
		f.Keys = append(f.Keys, keySet{k.Period, digitsOf(k.Receiver.Bytes()), digitsOf(ssk), digitsOf(pvt)})
	}
	return f.create(path, "An mcptt identity. Whoever can read this file can pose as its user, and open the calls to that user.")
}

// LoadIdentity reads one, and checks its keys.
func LoadIdentity(path string) (*mikey.Identity, error) {
	return secretfile.Load(path, "identity file", `make one with "mcptt kms issue"`, func(content string) (*mikey.Identity, error) {
		f, err := read(content, "mcptt kms issue")
		if err != nil {
			return nil, err
		} else if f.SecretZ != "" {
			return nil, errors.New(`it is a key server's master file, which belongs on no radio; make an identity from it with "mcptt kms issue"`)
		}
		return f.identity()
	})
}

// identity checks every signing key, but only the present key for decryption, which takes a pairing.
func (f *file) identity() (*mikey.Identity, error) {
	domain, err := f.domain()
	z, errZ := sakke.ParsePublic(f.Z.octets())
	kpak, errKPAK := eccsi.ParsePublic(f.KPAK.octets())
	if err = cmp.Or(err, named("the public encryption key", errZ), named("the public authentication key", errKPAK)); err != nil {
		return nil, err
	}
	id := &mikey.Identity{Certificate: &mikey.Certificate{Domain: domain, Encryption: z, Signing: kpak}, User: f.User}
	if err := f.matches(id.Certificate); err != nil {
		return nil, err
	}
	if len(f.Keys) == 0 || len(f.Keys) > MaxPeriods {
		return nil, fmt.Errorf("it has keys for %d periods, and must have 1 to %d", len(f.Keys), MaxPeriods)
	}
	for _, k := range f.Keys {
		receiver, errReceiver := sakke.ParseReceiverKey(k.RSK.octets())
		signer, errSigner := kpak.ParseSigner(domain.UID(f.User, k.Period), k.SSK.octets(), k.PVT.octets())
		if k.Period < 0 || k.Period >= 1<<32 || errReceiver != nil || errSigner != nil {
			return nil, fmt.Errorf("the keys of period %d are not those of %s under its certificate", k.Period, f.User)
		}
		id.Keys = append(id.Keys, mikey.KeySet{Period: k.Period, Receiver: receiver, Signer: signer})
	}
	slices.SortFunc(id.Keys, func(a, b mikey.KeySet) int { return cmp.Compare(a.Period, b.Period) })
	if !id.CanDecrypt(time.Now()) {
		return nil, fmt.Errorf("the key for decryption is not that of %s under its certificate", f.User)
	}
	return id, nil
}
