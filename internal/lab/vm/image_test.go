//go:build vm

package vm

import (
	"crypto/sha256"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/mcptt-go/mcptt/internal/lab/testenv"
)

const recipe = "testdata/build-guest"

var (
	packageFile = flag.String("package", "../../../bin/vm/mcptt_amd64.deb", "the package to install")
	keptDisk    = flag.String("keep", "",
		"keep the disk with the package installed in this `file`, and use it again if it is there")

	scratch        string
	image, disk    string // the cached guest's folder, and a copy of its disk with the package installed
	installationOK bool
)

func TestMain(m *testing.M) {
	var err error
	scratch, err = os.MkdirTemp("", "mcptt-vm-")
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	defer os.RemoveAll(scratch)
	m.Run()
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func onHost(t *testing.T, argv ...string) string {
	t.Helper()
	out, err := exec.Command(argv[0], argv[1:]...).Output()
	if exit := (*exec.ExitError)(nil); errors.As(err, &exit) {
		t.Fatalf("%q: %v\n%s%s", argv, err, out, exit.Stderr)
	}
	must(t, err)
	return string(out)
}

// cachedImage returns the guest's folder, which gets its name only once it is whole.
func cachedImage(t *testing.T) string {
	t.Helper()
	script, err := os.ReadFile(recipe)
	must(t, err)
	cache, err := os.UserCacheDir()
	must(t, err)
	cache = filepath.Join(cache, "mcptt-vm")
	must(t, os.MkdirAll(cache, 0o755))
	lock, err := os.Open(cache)
	must(t, err)
	defer lock.Close()
	must(t, syscall.Flock(int(lock.Fd()), syscall.LOCK_EX))

	folder, partial := filepath.Join(cache, fmt.Sprintf("%.8x", sha256.Sum256(script))), filepath.Join(cache, "partial")
	if _, err := os.Stat(folder); err == nil {
		return folder
	}
	if os.Getuid() != 0 {
		testenv.Need(t, errors.New("building the guest needs root"))
	}
	t.Log("building the guest in", folder)
	must(t, os.RemoveAll(partial))
	must(t, os.Mkdir(partial, 0o755))
	onHost(t, "bash", recipe, partial)
	onHost(t, "sync", "--file-system", partial)
	must(t, os.Rename(partial, folder))
	return folder
}

// install follows the guide's steps for the package and for power saving once, for all the tests.
func install(t *testing.T) {
	t.Helper()
	if image != "" {
		if !installationOK {
			t.Fatal("the package could not be installed")
		}
		return
	}
	testenv.NeedPrograms(t, emulator, "mmdebstrap", "tshark")
	image, disk = cachedImage(t), *keptDisk
	if _, err := os.Stat(disk); err == nil {
		installationOK = true
		return
	}
	fresh := filepath.Join(scratch, "disk")
	onHost(t, "cp", "--sparse=always", filepath.Join(image, "disk"), fresh)
	g := start(t, fresh, board{})
	onHost(t, "cp", *packageFile, filepath.Join(g.share, "mcptt_amd64.deb"))
	onHost(t, "cp", "-r", "testdata/board", g.share)
	g.run("cp -r /share/board/. /; cp /share/*.deb /home/pi; systemctl enable gpio-header.service trace-refusals.service")
	g.asUser("yes | {\n" + guide.section(t, "2. Install the package").commands(t, 0) + "}")
	g.asUser(without(t, guide.section(t, "4. Turn power saving off").commands(t, 0), "sudo reboot\n"))
	g.powerOff()
	if disk == "" {
		disk = fresh
	} else {
		onHost(t, "mv", fresh, disk)
	}
	installationOK = true
}
