// Package pairing stores which phones may open a radio's web page. A "link" is a URL with a secret that works once: the
// phone that opens it is paired, and gets a lasting secret of its own. One folder holds the unused links, the paired
// phones and the page's certificate.
//
// Each link and phone is a file named for the hash of its secret. So the folder holds nothing that opens the
// page, and the program that serves it and those that add or remove need no lock.
package pairing

import (
	"crypto/rand"
	"crypto/sha256"
	"crypto/tls"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/google/renameio/v2"

	"github.com/mcptt-go/mcptt/internal/base/selfsigned"
	"github.com/mcptt-go/mcptt/internal/base/text"
)

// LinkLasts is for how long a link can be used.
const LinkLasts = 10 * time.Minute

const (
	formatVersion = 1
	linkPrefix    = "link-"
	phonePrefix   = "phone-"
	idLength      = 8 // a phone's ID is so many digits of its hash

	certificateFile = "certificate.pem"
	addressFile     = "address"
	urlFile         = "url"
)

// Folder is the path of one radio's folder. The folder is made when something is first written.
type Folder string

// Phone is a browser that is paired.
type Phone struct {
	ID     string    `json:"id"`
	Name   string    `json:"name"`
	Paired time.Time `json:"paired"`
	// LastUsed is when it has last connected. It is kept as the time of its file.
	LastUsed time.Time `json:"last_used,omitzero"`

	file string
}

// record is the file of a link or a phone.
type record struct {
	Version int       `json:"version"`
	Made    time.Time `json:"made"`
	Name    string    `json:"name,omitempty"`
}

func (f Folder) path(name string) string { return filepath.Join(string(f), name) }

func (f Folder) pathFor(prefix, secret string) string {
	hash := sha256.Sum256([]byte(secret))
	return f.path(prefix + hex.EncodeToString(hash[:]))
}

// write replaces a file whole. It gives the file to the folder's owner, since root may be pairing for a service.
func (f Folder) write(path string, content []byte) error {
	if err := os.MkdirAll(string(f), 0o700); err != nil {
		return err
	}
	if err := renameio.WriteFile(path, content, 0o600, renameio.WithTempDir(string(f))); err != nil {
		return err
	}
	info, err := os.Stat(string(f))
	if err == nil && os.Geteuid() == 0 {
		owner := info.Sys().(*syscall.Stat_t)
		err = os.Lchown(path, int(owner.Uid), int(owner.Gid))
	}
	return errors.Join(err, f.sync())
}

// sync keeps a power cut from undoing a pairing, or a removal.
func (f Folder) sync() error {
	folder, err := os.Open(string(f))
	if err != nil {
		return err
	}
	return errors.Join(folder.Sync(), folder.Close())
}

// add writes the file of a new link or phone, and returns its secret.
func (f Folder) add(prefix, name string, now time.Time) (secret string, _ error) {
	secret = rand.Text()
	content, err := json.Marshal(record{formatVersion, now.UTC().Truncate(time.Second), name})
	if err != nil {
		return "", err
	}
	return secret, f.write(f.pathFor(prefix, secret), content)
}

// read returns the record in a file, or the zero record if the file is missing or damaged.
func read(path string) (r record) {
	content, err := os.ReadFile(path)
	if err != nil {
		return record{}
	}
	if err := json.Unmarshal(content, &r); err != nil {
		return record{}
	}
	return r
}

// isFresh reports whether a link can still be used. A clock that has been set back must not make a link last.
func (r record) isFresh(now time.Time) bool {
	return !now.Before(r.Made) && now.Sub(r.Made) < LinkLasts
}

// list returns the paths of the links' files, or of the phones', as prefix says.
func (f Folder) list(prefix string) (paths []string, _ error) {
	entries, err := os.ReadDir(string(f))
	if errors.Is(err, fs.ErrNotExist) {
		err = nil
	}
	for _, e := range entries {
		if strings.HasPrefix(e.Name(), prefix) && len(e.Name()) == len(prefix)+2*sha256.Size {
			paths = append(paths, f.path(e.Name()))
		}
	}
	return paths, err
}

// Invite returns the secret of a new link. It also removes the links that have expired.
func (f Folder) Invite(now time.Time) (string, error) {
	links, err := f.list(linkPrefix)
	if err != nil {
		return "", err
	}
	for _, path := range links {
		if !read(path).isFresh(now) {
			_ = os.Remove(path) // it opens nothing if it stays
		}
	}
	return f.add(linkPrefix, "", now)
}

// ErrNoLink is returned for a link that is unknown, used or expired. Nobody is told which.
var ErrNoLink = errors.New("there is no such link")

// IsGood reports whether a link can be used.
func (f Folder) IsGood(link string, now time.Time) bool {
	return read(f.pathFor(linkPrefix, link)).isFresh(now)
}

// Spend uses a link up, and reports whether it was good. Of two who come at once, only one can remove the file.
func (f Folder) Spend(link string, now time.Time) bool {
	if !f.IsGood(link, now) {
		return false
	}
	err := os.Remove(f.pathFor(linkPrefix, link))
	return err == nil
}

// Pair spends a link, and returns the secret of the new phone.
func (f Folder) Pair(link, name string, now time.Time) (string, error) {
	wasGood := f.Spend(link, now)
	if !wasGood {
		return "", ErrNoLink
	}
	return f.add(phonePrefix, name, now)
}

// Knows reports whether a secret belongs to a paired phone.
func (f Folder) Knows(secret string) bool {
	_, err := os.Stat(f.pathFor(phonePrefix, secret))
	return err == nil
}

// NoteUse notes that the phone with a secret has connected.
func (f Folder) NoteUse(secret string, now time.Time) {
	_ = os.Chtimes(f.pathFor(phonePrefix, secret), now, now) // the phone works without it, as on a disk that is read-only
}

// Phones lists the paired phones, the oldest first.
func (f Folder) Phones() ([]Phone, error) {
	paths, err := f.list(phonePrefix)
	phones := []Phone{}
	for _, path := range paths {
		r := read(path)
		hash := strings.TrimPrefix(filepath.Base(path), phonePrefix)
		phone := Phone{ID: hash[:idLength], Name: text.Safe(r.Name), Paired: r.Made, file: path}
		if info, err := os.Stat(path); err == nil {
			phone.LastUsed = info.ModTime().UTC().Truncate(time.Second)
		}
		phones = append(phones, phone)
	}
	slices.SortStableFunc(phones, func(a, b Phone) int { return a.Paired.Compare(b.Paired) })
	return phones, err
}

// ErrNoPhone is wrapped by Remove.
var ErrNoPhone = errors.New("no phone is paired with the ID")

// Remove unpairs the phone with an ID.
func (f Folder) Remove(id string) error {
	phones, err := f.Phones()
	if err != nil {
		return err
	}
	i := slices.IndexFunc(phones, func(p Phone) bool { return strings.EqualFold(p.ID, strings.TrimSpace(id)) })
	if i < 0 {
		return fmt.Errorf("%w %q", ErrNoPhone, id)
	}
	return errors.Join(os.Remove(phones[i].file), f.sync())
}

// Certificate returns the page's certificate, which it makes for hosts the first time.
// The certificate stays when the address changes, so that its fingerprint does.
func (f Folder) Certificate(hosts []string) (tls.Certificate, error) {
	path := f.path(certificateFile)
	both, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		both, err = f.makeCertificate(hosts)
	}
	if err != nil {
		return tls.Certificate{}, err
	}
	pair, err := tls.X509KeyPair(both, both)
	if err != nil {
		return pair, fmt.Errorf("the certificate %s is damaged; remove it to have a new one made", path)
	}
	return pair, nil
}

// makeCertificate writes a new certificate and its key to one file, and returns that file's content.
func (f Folder) makeCertificate(hosts []string) ([]byte, error) {
	certificate, key, err := selfsigned.New("mcptt handset", hosts)
	if err != nil {
		return nil, err
	}
	both := slices.Concat(certificate, key)
	return both, f.write(f.path(certificateFile), both)
}

// SetAddress keeps the HOST:PORT of the page and its outer URL, which may be "", for the links that are made while its
// server runs.
func (f Folder) SetAddress(address, outerURL string) error {
	return errors.Join(f.keep(addressFile, address), f.keep(urlFile, outerURL))
}

// Address returns what SetAddress has kept, or "".
func (f Folder) Address() (address, outerURL string) { return f.kept(addressFile), f.kept(urlFile) }

func (f Folder) keep(name, line string) error {
	if f.kept(name) == line { // so that a full disk does not keep the server from starting again
		return nil
	}
	return f.write(f.path(name), []byte(line+"\n"))
}

func (f Folder) kept(name string) string {
	line, _ := os.ReadFile(f.path(name)) // a file that is missing counts as empty
	return strings.TrimSpace(string(line))
}
