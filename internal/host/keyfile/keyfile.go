// Package keyfile reads and writes the files of identity keys: a key server's master file, and a user's.
// docs/reference/files.md has the formats. No error quotes a key.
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

// MaxPeriods is the most key sets that one file may hold.
const MaxPeriods = 400

const (
	formatVersion = 1
	maxURILength  = 255
	// periodLimit bounds both a key period's length in seconds and its number.
	periodLimit = 1 << 32
)

// The comments with which the two kinds of file begin.
const (
	masterWarning = "An mcptt key server's master file. " +
		"Whoever can read it can open every private call, and pose as anyone. No radio needs it."
	identityWarning = "An mcptt identity. Whoever can read this file can pose as its user, and open the calls to that user."
)

// digits is a key in hexadecimal, which white space may break up.
type digits string

func digitsOf(b []byte) digits { return digits(hex.EncodeToString(b)) }

// octets decodes the key. It returns nil if d is not hexadecimal; no key is empty, so the key's parser then refuses it.
func (d digits) octets() []byte {
	b, err := hex.DecodeString(strings.Join(strings.Fields(string(d)), ""))
	if err != nil {
		return nil
	}
	return b
}

// file is the TOML of a master file or of a user's identity. The names of the keys are those of RFC 6507 and RFC 6508.
type file struct {
	Version     int    `toml:"version"`
	User        string `toml:"user,omitempty"` // in an identity only
	KMS         string `toml:"kms"`            // the key server's URI
	Fingerprint string `toml:"fingerprint"`    // of the key server's certificate
	Period      int64  `toml:"period"`         // seconds for which each key set is valid
	Offset      int64  `toml:"offset"`         // seconds by which the periods' starts are shifted

	// In a master file only: the key server's secrets.
	SecretZ digits `toml:"secret_z,omitempty"` // for encryption
	KSAK    digits `toml:"ksak,omitempty"`     // for signing

	// In an identity only: the key server's public keys, and the user's own keys.
	Z    digits   `toml:"z,omitempty"`    // for encryption
	KPAK digits   `toml:"kpak,omitempty"` // for checking signatures
	Keys []keySet `toml:"keys,omitempty"`
}

// keySet is a user's keys for one period.
type keySet struct {
	Period int64  `toml:"period"` // the period's number
	RSK    digits `toml:"rsk"`    // receiver secret key, which decrypts
	SSK    digits `toml:"ssk"`    // secret signing key
	PVT    digits `toml:"pvt"`    // public validation token, which goes with each signature
}

// newFile returns a file with the fields that both kinds have.
func newFile(c *mikey.Certificate) file {
	return file{Version: formatVersion, KMS: c.URI, Fingerprint: c.Fingerprint(), Period: c.Period, Offset: c.Offset}
}

// create writes f under a line of comment. It never writes over a file.
func (f *file) create(path, comment string) error {
	content, err := toml.Marshal(f)
	if err != nil {
		return err
	}
	return secretfile.Create(path, append([]byte("# "+comment+"\n"), content...))
}

// parse reads a file of either kind. For its errors, command names what writes the kind that the caller expects.
func parse(content, command string) (*file, error) {
	f := &file{}
	err := toml.Unmarshal([]byte(content), f)
	lacksKMS := f.Version == formatVersion && f.KMS == ""
	if err != nil || f.Version == 0 || lacksKMS { // the parser's own words might quote a key
		return nil, fmt.Errorf("it is not in the form that %q writes", command)
	}
	if f.Version != formatVersion {
		return nil, fmt.Errorf("its format version %d is unknown to this release", f.Version)
	}
	return f, nil
}

// CheckURI returns an error if uri cannot be a key server's name.
func CheckURI(uri string) error {
	if uri == "" || len(uri) > maxURILength || strings.ContainsFunc(uri, func(r rune) bool { return r <= ' ' || r > '~' }) {
		return fmt.Errorf("a key server's URI is 1 to %d characters of ASCII without spaces, such as kms.example.org",
			maxURILength)
	}
	return nil
}

// domain returns the key server's name and periods, checked.
func (f *file) domain() (mikey.Domain, error) {
	if f.Period < 1 || f.Period >= periodLimit || f.Offset < 0 || f.Offset >= f.Period {
		return mikey.Domain{}, errors.New("its key period must be at least a second, and its offset less than that")
	}
	return mikey.Domain{URI: f.KMS, Period: f.Period, Offset: f.Offset}, CheckURI(f.KMS)
}

// checkFingerprint returns an error if f gives a fingerprint that is not c's.
func (f *file) checkFingerprint(c *mikey.Certificate) error {
	if given := strings.TrimSpace(f.Fingerprint); given != "" && !strings.EqualFold(given, c.Fingerprint()) {
		return errors.New("its certificate does not match its fingerprint")
	}
	return nil
}

// SaveKMS writes a new master file.
func SaveKMS(path string, kms *mikey.KMS) error {
	f := newFile(kms.Certificate())
	f.SecretZ = digitsOf(kms.Encryption.Bytes())
	f.KSAK = digitsOf(kms.Signing.Bytes())
	return f.create(path, masterWarning)
}

// LoadKMS reads a master file.
func LoadKMS(path string) (*mikey.KMS, error) {
	return secretfile.Load(path, "master file", `make one with "mcptt kms init"`, parseKMS)
}

func parseKMS(content string) (*mikey.KMS, error) {
	f, err := parse(content, "mcptt kms init")
	if err != nil {
		return nil, err
	}
	if f.User != "" {
		return nil, errors.New("it is a user's identity, and not a key server's master file")
	}
	domain, err := f.domain()
	if err != nil {
		return nil, err
	}
	z, err := sakke.ParseMaster(f.SecretZ.octets())
	if err != nil {
		return nil, fmt.Errorf("secret_z: %w", err)
	}
	ksak, err := eccsi.ParseMaster(f.KSAK.octets())
	if err != nil {
		return nil, fmt.Errorf("ksak: %w", err)
	}
	kms := &mikey.KMS{Domain: domain, Encryption: z, Signing: ksak}
	return kms, f.checkFingerprint(kms.Certificate())
}

// SaveIdentity writes a new identity file for a user.
func SaveIdentity(path string, id *mikey.Identity) error {
	f := newFile(id.Certificate)
	f.User = id.User
	f.Z = digitsOf(id.Encryption.Bytes())
	f.KPAK = digitsOf(id.Signing.Bytes())
	for _, k := range id.Keys {
		ssk, pvt := k.Signer.Bytes()
		rsk := k.Receiver.Bytes()
		f.Keys = append(f.Keys, keySet{Period: k.Period, RSK: digitsOf(rsk), SSK: digitsOf(ssk), PVT: digitsOf(pvt)})
	}
	return f.create(path, identityWarning)
}

// LoadIdentity reads a user's identity file, and checks its keys.
func LoadIdentity(path string) (*mikey.Identity, error) {
	return secretfile.Load(path, "identity file", `make one with "mcptt kms issue"`, parseIdentity)
}

func parseIdentity(content string) (*mikey.Identity, error) {
	f, err := parse(content, "mcptt kms issue")
	if err != nil {
		return nil, err
	}
	if f.SecretZ != "" {
		return nil, errors.New(`it is a key server's master file, which belongs on no radio; ` +
			`make an identity from it with "mcptt kms issue"`)
	}
	return f.identity()
}

// certificate returns the key server's certificate from an identity file.
func (f *file) certificate() (*mikey.Certificate, error) {
	domain, err := f.domain()
	if err != nil {
		return nil, err
	}
	z, err := sakke.ParsePublic(f.Z.octets())
	if err != nil {
		return nil, fmt.Errorf("the public encryption key: %w", err)
	}
	kpak, err := eccsi.ParsePublic(f.KPAK.octets())
	if err != nil {
		return nil, fmt.Errorf("the public authentication key: %w", err)
	}
	c := &mikey.Certificate{Domain: domain, Encryption: z, Signing: kpak}
	return c, f.checkFingerprint(c)
}

// identity returns the user's keys. It checks every signing key, but only the present period's key
// for decryption, since each such check costs a pairing.
func (f *file) identity() (*mikey.Identity, error) {
	cert, err := f.certificate()
	if err != nil {
		return nil, err
	}
	id := &mikey.Identity{Certificate: cert, User: f.User}
	if len(f.Keys) == 0 || len(f.Keys) > MaxPeriods {
		return nil, fmt.Errorf("it has keys for %d periods, and must have 1 to %d", len(f.Keys), MaxPeriods)
	}
	for _, k := range f.Keys {
		receiver, errReceiver := sakke.ParseReceiverKey(k.RSK.octets())
		signer, errSigner := cert.Signing.ParseSigner(cert.UID(f.User, k.Period), k.SSK.octets(), k.PVT.octets())
		if k.Period < 0 || k.Period >= periodLimit || errReceiver != nil || errSigner != nil {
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
