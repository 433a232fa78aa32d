package control

import (
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"
)

const maxSocketPath = 107 // sun_path, less its terminator

// Listen makes the socket, for its owner and group alone. It replaces one that
// nobody listens on, and no other kind of file.
func Listen(path string) (*net.UnixListener, error) {
	if len(path) > maxSocketPath {
		return nil, fmt.Errorf("the socket's path is %d octets long; Linux allows %d", len(path), maxSocketPath)
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o750); err != nil {
		return nil, fmt.Errorf("%w; choose another place with --socket", err)
	}
	// The lock keeps two daemons that start together from both finding the socket stale.
	if folder, err := os.Open(filepath.Dir(path)); err == nil {
		defer folder.Close()
		_ = unix.Flock(int(folder.Fd()), unix.LOCK_EX) // not every file system has locks
	}
	if info, err := os.Lstat(path); err == nil {
		if info.Mode().Type() != fs.ModeSocket {
			return nil, fmt.Errorf("%s exists and is not a socket", path)
		}
		conn, err := net.Dial("unix", path)
		if err == nil {
			conn.Close()
		}
		if !errors.Is(err, unix.ECONNREFUSED) {
			return nil, fmt.Errorf("%s is in use by another daemon; give this one its own --socket", path)
		}
		if err := os.Remove(path); err != nil {
			return nil, err
		}
	}
	defer unix.Umask(unix.Umask(0o117))
	return net.ListenUnix("unix", &net.UnixAddr{Name: path})
}
