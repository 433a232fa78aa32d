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

// This file finds the control socket's path, and makes the socket.

// SystemSocket is the socket of a radio that runs as a service.
const SystemSocket = "/run/mcptt/control.sock"

// SocketPath returns where a daemon listens, given its --socket.
func SocketPath(flag string) string {
	switch {
	case flag != "":
		return flag
	case os.Getenv("MCPTT_SOCKET") != "":
		return os.Getenv("MCPTT_SOCKET")
	case os.Getenv("XDG_RUNTIME_DIR") != "":
		return filepath.Join(os.Getenv("XDG_RUNTIME_DIR"), "mcptt", "control.sock")
	}
	return SystemSocket
}

// FindSocket is SocketPath for a client. A user who has no daemon of their own means the service.
func FindSocket(flag string) string {
	path := SocketPath(flag)
	isChosen := flag != "" || os.Getenv("MCPTT_SOCKET") != ""
	if !isChosen && !exists(path) && exists(filepath.Dir(SystemSocket)) {
		return SystemSocket
	}
	return path
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

const maxSocketPath = 107 // sun_path, less its terminator

// Listen makes the socket, for its owner and group alone. It replaces a socket that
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
	if err := removeStale(path); err != nil {
		return nil, err
	}
	// The umask, unlike a chmod afterwards, leaves no moment in which others could connect.
	previous := unix.Umask(0o117)
	defer unix.Umask(previous)
	return net.ListenUnix("unix", &net.UnixAddr{Name: path})
}

// removeStale removes a socket that nobody listens on. It returns an error if anything else is at path.
func removeStale(path string) error {
	info, err := os.Lstat(path)
	if err != nil {
		return nil // if the cause is not that nothing is there, listening will report it
	}
	if info.Mode().Type() != fs.ModeSocket {
		return fmt.Errorf("%s exists and is not a socket", path)
	}
	conn, err := net.Dial("unix", path)
	if err == nil {
		conn.Close()
	}
	if !errors.Is(err, unix.ECONNREFUSED) {
		return fmt.Errorf("%s is in use by another daemon; give this one its own --socket", path)
	}
	return os.Remove(path)
}
