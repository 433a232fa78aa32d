package secure

import (
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"

	"github.com/pelletier/go-toml/v2"

	"github.com/mcptt-go/mcptt/internal/base/text"
)

const formatVersion = 1

// Save writes the key to a new file that only its owner can read.
func (k Key) Save(path string) error {
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if errors.Is(err, fs.ErrExist) {
		return fmt.Errorf("%s: %w; a key is never written over one", path, fs.ErrExist)
	} else if err != nil {
		return err
	}
	_, err = fmt.Fprintf(f, "# An mcptt group key. Whoever can read this file is a member.\n"+
		"version = %d\nfingerprint = %q\ngmk_id = \"%08x\"\ngmk = \"%x\"\nrand = \"%x\"\n", formatVersion, k.Fingerprint(), k.id, k.secret.key, k.secret.rand)
	if err = errors.Join(err, f.Sync(), f.Close()); err != nil {
		return errors.Join(err, os.Remove(path))
	}
	return nil
}

// Load reads a key file. No error quotes any of its content.
func Load(path string) (Key, error) {
	info, err := os.Stat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return Key{}, fmt.Errorf("the key file %s does not exist; copy the group's, or make one with \"mcptt keygen\"", path)
	case err != nil:
		return Key{}, err
	case info.IsDir():
		return Key{}, fmt.Errorf("the key file %s is a folder", path)
	case info.Mode().Perm()&0o006 != 0:
		return Key{}, fmt.Errorf("the key file %s is readable or writable by everyone; run: chmod o-rw %[1]s", path)
	}
	content, err := text.ReadFile(path)
	var key Key
	if err == nil {
		key, err = parse(content)
	}
	if errors.Is(err, fs.ErrPermission) {
		return Key{}, fmt.Errorf("the key file %s cannot be read by this user", path)
	} else if err != nil {
		return Key{}, fmt.Errorf("the key file %s is damaged: %w", path, err)
	}
	return key, nil
}

func parse(content string) (Key, error) {
	var file struct {
		Version     int    `toml:"version"`
		Fingerprint string `toml:"fingerprint"`
		ID          string `toml:"gmk_id"`
		Key         string `toml:"gmk"`
		Rand        string `toml:"rand"`
	}
	if toml.Unmarshal([]byte(content), &file) != nil || file.Version == 0 {
		return Key{}, errors.New("it is not in the form that \"mcptt keygen\" writes")
	}
	if file.Version != formatVersion {
		return Key{}, fmt.Errorf("its format version %d is unknown to this release", file.Version)
	}
	var id [4]byte
	s := &secret{}
	for _, field := range []struct {
		name, digits string
		into         []byte
	}{{"gmk_id", file.ID, id[:]}, {"gmk", file.Key, s.key[:]}, {"rand", file.Rand, s.rand[:]}} {
		decoded, err := hex.DecodeString(strings.TrimSpace(field.digits))
		if err != nil || len(decoded) != len(field.into) {
			return Key{}, fmt.Errorf("%s must be %d hexadecimal digits", field.name, 2*len(field.into))
		}
		copy(field.into, decoded)
	}
	key := Key{binary.BigEndian.Uint32(id[:]), s}
	if key.id > idMask {
		return Key{}, errors.New("the gmk_id of a group key starts with 0")
	}
	// It is optional, for a key that comes from another system.
	if given := strings.TrimSpace(file.Fingerprint); given != "" && !strings.EqualFold(given, key.Fingerprint()) {
		return Key{}, errors.New("the key does not match its fingerprint")
	}
	return key, nil
}
