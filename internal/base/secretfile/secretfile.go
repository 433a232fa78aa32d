// Package secretfile has the rules of every file that holds a key: it is never written over,
// it is not for everyone to read, and no error quotes its content.
package secretfile

import (
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/mcptt-go/mcptt/internal/base/text"
)

const othersReadWrite = 0o006

// Create writes a new file that only its owner can read. If the file exists, the error is fs.ErrExist.
func Create(path string, content []byte) error {
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if errors.Is(err, fs.ErrExist) {
		return fmt.Errorf("%s: %w; a key is never written over one", path, fs.ErrExist)
	} else if err != nil {
		return err
	}
	_, err = f.Write(content)
	err = errors.Join(err, f.Sync(), f.Close())
	if err != nil {
		return errors.Join(err, os.Remove(path))
	}
	return nil
}

// Load parses a file of some kind, such as "key file". advice says how to come by such a file.
func Load[T any](path, kind, advice string, parse func(content string) (T, error)) (none T, _ error) {
	info, err := os.Stat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return none, fmt.Errorf("the %s %s does not exist; %s", kind, path, advice)
	case err != nil:
		return none, err
	case info.IsDir():
		return none, fmt.Errorf("the %s %s is a folder", kind, path)
	case info.Mode().Perm()&othersReadWrite != 0:
		return none, fmt.Errorf("the %s %s is readable or writable by everyone; run: chmod o-rw %[2]s", kind, path)
	}
	content, err := text.ReadFile(path)
	var parsed T
	if err == nil {
		parsed, err = parse(content)
	}
	if errors.Is(err, fs.ErrPermission) {
		return none, fmt.Errorf("the %s %s cannot be read by this user", kind, path)
	} else if err != nil {
		return none, fmt.Errorf("the %s %s is damaged: %w", kind, path, err)
	}
	return parsed, nil
}
