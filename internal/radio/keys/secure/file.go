package secure

// This file writes and reads the TOML file that holds a group's key.

import (
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"strings"

	"github.com/pelletier/go-toml/v2"

	"github.com/mcptt-go/mcptt/internal/base/secretfile"
)

const formatVersion = 1

const fileTemplate = `# An mcptt group key. Whoever can read this file is a member.
version = %d
fingerprint = %q
gmk_id = "%08x"
gmk = "%x"
rand = "%x"
`

// Save writes the key to a new file that only its owner can read.
func (k Key) Save(path string) error {
	content := fmt.Appendf(nil, fileTemplate, formatVersion, k.Fingerprint(), k.id, k.secret.key, k.secret.rand)
	return secretfile.Create(path, content)
}

// Load reads a key file. No error quotes any of its content.
func Load(path string) (Key, error) {
	return secretfile.Load(path, "key file", `copy the group's, or make one with "mcptt keygen"`, parse)
}

// parse reads the text of a key file, and checks the key against the file's fingerprint if there is one.
func parse(content string) (Key, error) {
	var file struct {
		Version     int    `toml:"version"`
		Fingerprint string `toml:"fingerprint"`
		ID          string `toml:"gmk_id"`
		Key         string `toml:"gmk"`
		Rand        string `toml:"rand"`
	}
	if err := toml.Unmarshal([]byte(content), &file); err != nil || file.Version == 0 {
		return Key{}, errors.New("it is not in the form that \"mcptt keygen\" writes")
	}
	if file.Version != formatVersion {
		return Key{}, fmt.Errorf("its format version %d is unknown to this release", file.Version)
	}
	var id [keyIDSize]byte
	s := &secret{rand: make([]byte, randSize)}
	for _, field := range []struct {
		name, digits string
		into         []byte
	}{
		{"gmk_id", file.ID, id[:]},
		{"gmk", file.Key, s.key[:]},
		{"rand", file.Rand, s.rand},
	} {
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
	// The fingerprint is optional, for a key that comes from another system.
	if given := strings.TrimSpace(file.Fingerprint); given != "" && !strings.EqualFold(given, key.Fingerprint()) {
		return Key{}, errors.New("the key does not match its fingerprint")
	}
	return key, nil
}
