// Package state owns the file in which a radio keeps what must outlive a restart: one JSON file for each user ID.
// The daemon finds the file with [Path], calls [Load] once at its start, and calls [Save] whenever the radio asks it to.
package state

import (
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"strings"

	"github.com/google/renameio/v2"

	"github.com/mcptt-go/mcptt/internal/radio"
)

// formatVersion is the only version that Load accepts. Adding a field needs no new version: an older release passes over
// the field, and the field is empty in that release's files.
const formatVersion = 1

// maxSize is the most that is read of a state file, in octets. It has room for 4,096 members with the longest IDs.
const maxSize = 16 << 20

// file is the content of a state file. User is there for a person who looks, since the file's name is a digest.
type file struct {
	Version int    `json:"version"`
	User    string `json:"user"`
	radio.SavedState
}

// Folder returns where this account's radios keep their state: systemd's state directory, or else XDG's.
func Folder() string {
	if first, _, _ := strings.Cut(os.Getenv("STATE_DIRECTORY"), ":"); first != "" {
		return first
	}
	if xdg := os.Getenv("XDG_STATE_HOME"); xdg != "" {
		return filepath.Join(xdg, "mcptt")
	}
	home, _ := os.UserHomeDir() // without a home the path is relative, and Save says if that fails
	return filepath.Join(home, ".local", "state", "mcptt")
}

// Path returns the state file of a user ID.
func Path(user string) string {
	// An ID may hold any character, and be longer than a file's name.
	return filepath.Join(Folder(), fmt.Sprintf("%.8x.json", sha256.Sum256([]byte(user))))
}

// Load returns the saved state, which is empty if there is no file. A file that cannot be used is set aside, and the
// error says so; the radio can start all the same.
func Load(path string) (radio.SavedState, error) {
	f, err := os.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		return radio.SavedState{}, nil
	} else if err != nil {
		return radio.SavedState{}, err
	}
	defer f.Close()
	saved, err := decode(io.LimitReader(f, maxSize))
	if err == nil {
		return saved, nil
	}
	return radio.SavedState{}, setAside(path, err)
}

// setAside renames a damaged file, so that the next Save does not destroy it. It returns the error to show the user.
func setAside(path string, damage error) error {
	aside := path + ".damaged"
	for n := 2; exists(aside); n++ {
		aside = fmt.Sprintf("%s.damaged.%d", path, n)
	}
	if err := os.Rename(path, aside); err != nil {
		return fmt.Errorf("the state file is damaged (%w) and cannot be set aside: %w", damage, err)
	}
	return fmt.Errorf("the state file is damaged (%w) and was set aside as %s; raise again any alert that was up", damage, aside)
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}

// decode reads a state file's content, and returns an error if it cannot be used.
func decode(r io.Reader) (radio.SavedState, error) {
	var content file
	all, err := io.ReadAll(r)
	if err == nil {
		err = json.Unmarshal(all, &content)
	}
	if err != nil {
		return radio.SavedState{}, errors.New("not the JSON expected")
	}
	if content.Version != formatVersion {
		return radio.SavedState{}, fmt.Errorf("format version %d is unknown", content.Version)
	}
	if l := content.Location; l != nil && (math.Abs(l.Latitude) > 90 || math.Abs(l.Longitude) > 180) {
		return radio.SavedState{}, errors.New("the location is not on Earth")
	}
	return content.SavedState, nil
}

// Save replaces the file in one step, so that a power cut leaves the old or the new.
func Save(path, user string, saved radio.SavedState) error {
	content, err := json.MarshalIndent(file{Version: formatVersion, User: user, SavedState: saved}, "", "  ")
	if err != nil {
		return err
	}
	folder := filepath.Dir(path)
	if err := os.MkdirAll(folder, 0o700); err != nil {
		return err
	}
	if err := renameio.WriteFile(path, append(content, '\n'), 0o600, renameio.WithTempDir(folder)); err != nil {
		return err
	}
	return syncFolder(folder)
}

// syncFolder writes a folder's entries to the disk, without which a power cut could undo a rename.
func syncFolder(folder string) error {
	f, err := os.Open(folder)
	if err != nil {
		return err
	}
	return errors.Join(f.Sync(), f.Close())
}
