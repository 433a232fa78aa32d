// Package state keeps what must outlive a restart of a radio in a file.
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

// Fields have been added that an older release passes over, and that are empty in its files.
const formatVersion = 1

// maxSize has room for 4,096 members with the longest IDs.
const maxSize = 16 << 20

type file struct {
	Version int    `json:"version"`
	User    string `json:"user"`
	radio.SavedState
}

// Folder returns where this user's radios keep what outlives a restart.
func Folder() string {
	folder, _, _ := strings.Cut(os.Getenv("STATE_DIRECTORY"), ":")
	if xdg := os.Getenv("XDG_STATE_HOME"); folder == "" && xdg != "" {
		folder = filepath.Join(xdg, "mcptt")
	} else if folder == "" {
		home, _ := os.UserHomeDir() // without one the path is relative, and Save says if that fails
		folder = filepath.Join(home, ".local", "state", "mcptt")
	}
	return folder
}

// Path returns the state file of a user ID.
func Path(user string) string {
	// An ID may hold any character, and be longer than a file's name.
	return filepath.Join(Folder(), fmt.Sprintf("%.8x.json", sha256.Sum256([]byte(user))))
}

// Load returns the saved state. A file that cannot be used is set aside, and the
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
	aside := path + ".damaged"
	for n := 2; exists(aside); n++ {
		aside = fmt.Sprintf("%s.damaged.%d", path, n)
	}
	if failed := os.Rename(path, aside); failed != nil {
		return radio.SavedState{}, fmt.Errorf("the state file is damaged (%w) and cannot be set aside: %w", err, failed)
	}
	return radio.SavedState{}, fmt.Errorf("the state file is damaged (%w) and was set aside as %s; raise again any alert that was up", err, aside)
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}

func decode(r io.Reader) (radio.SavedState, error) {
	var content file
	if all, err := io.ReadAll(r); err != nil || json.Unmarshal(all, &content) != nil {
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
	content, err := json.MarshalIndent(file{formatVersion, user, saved}, "", "  ")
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
	f, err := os.Open(folder)
	if err != nil {
		return err
	}
	return errors.Join(f.Sync(), f.Close())
}
