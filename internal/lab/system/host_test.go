//go:build system

package system

import (
	"fmt"
	"os"
	"strconv"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/lab/rigtest"
	"github.com/mcptt-go/mcptt/internal/tool/demo"
	"github.com/mcptt-go/mcptt/media"
)

func TestClientThatDiesLetsTheButtonUp(t *testing.T) {
	s := newSite(t)
	alice, bob := s.start("alice"), s.start("bob")
	kill := s.spawn(alice.command("talk"))
	bob.hearsHum(0)
	bob.Skip()
	killed := time.Now()
	kill()
	bob.Expect(api.FloorIdle)
	s.within(talkerGone/2, killed, "the floor is idle")
	bob.isHeardBy(alice)
	alice.isHeardBy(bob)
}

func TestBadDiskDoesNotStopSpeech(t *testing.T) {
	const fill = "cat /dev/zero >filler 2>/dev/null || true"
	for name, c := range map[string]struct{ atStart, later, mend, words string }{
		"fills up":      {"true", fill, "rm filler", "no space left"},
		"full at start": {fill, "true", "rm filler", "no space left"},
		"read-only":     {`mount -o remount,bind,ro "$PWD"`, "true", `mount -o remount,bind,rw "$PWD"`, "read-only"},
	} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t)
			disk := s.Path("disk")
			s.Must(os.Mkdir(disk, 0o700))
			bob, alice := s.start("bob"), s.startOn(s.lab.NewHost().Plug(), "alice", setup{
				mounts: fmt.Sprintf("mount -t tmpfs -o size=256k tmpfs '%s'; cd '%[1]s'; %s", disk, c.atStart),
				flags:  []string{"--audio-out", "file:" + disk + "/alice.wav"}, env: []string{"STATE_DIRECTORY=" + disk},
			}).online()
			pid := strconv.Itoa(alice.Cmd.Process.Pid)
			onDisk := func(command string) {
				alice.host.Run("", "nsenter", "--mount", "--target", pid, "sh", "-ec", fmt.Sprintf("cd '%s'; %s", disk, command))
			}
			onDisk(c.later)

			speech := demo.Speech("reply")
			bob.say(speech, "ops")
			got := alice.Expect(api.TransmissionReceived).Transmission
			if got.Frames-got.LostFrames < len(speech)/media.FrameSamples*3/4 {
				t.Errorf("alice received %+v", got)
			}
			alice.mcptt("alert", "raise")
			bob.Expect(api.AlertRaised)
			for _, code := range []string{"audio_out", "state_unsaved"} {
				if text := alice.reports(code); !strings.Contains(text, c.words) {
					t.Errorf("%s is %q", code, text)
				}
			}
			alice.isHeardBy(bob)

			onDisk(c.mend)
			alice.mcptt("alert", "cancel")
			bob.say(speech, "ops")
			alice.healthy()
			s.Finds(speech, "the file on the mended disk", func() []int16 {
				samples, err := rigtest.Played("/proc/" + pid + "/root" + disk + "/alice.wav")
				s.Must(err)
				return samples
			})
		})
	}
}

func TestLogReaderDoesNotStopSpeech(t *testing.T) {
	for _, fault := range []string{"stuck", "gone"} {
		t.Run(fault, func(t *testing.T) {
			s := newSite(t)
			reader, writer, err := os.Pipe()
			s.Must(err)
			t.Cleanup(func() { reader.Close() }) // after the daemon has had to stop with it stuck
			defer writer.Close()
			size, err := unix.FcntlInt(writer.Fd(), unix.F_GETPIPE_SZ, 0)
			s.Must(err)
			_, err = writer.Write(make([]byte, size))
			s.Must(err)
			if fault == "gone" {
				reader.Close()
			}
			verbose := setup{log: writer, flags: []string{"--log-level", "debug"}}
			alice := s.startOn(s.lab.NewHost().Plug(), "alice", verbose).online()
			bob := s.start("bob")
			alice.isHeardBy(bob)
			bob.isHeardBy(alice)
		})
	}
}

func TestHostWithoutTheCodecUsesL16(t *testing.T) {
	s := newSite(t)
	const hide = `for f in $(ldconfig -p | awk '/libvo-amrwbenc|libopencore-amrwb/ {print $NF}'); ` +
		`do mount --bind /dev/null "$f"; done`
	alice, bob := s.startOn(s.lab.NewHost().Plug(), "alice", setup{mounts: hide}).online(), s.start("bob")
	text := alice.reports("codec_missing")
	if !strings.Contains(text, "libvo-amrwbenc0") || !strings.Contains(text, "libopencore-amrwb0") {
		t.Errorf("%q does not name the packages", text)
	}
	alice.isHeardBy(bob)
	bob.isHeardBy(alice)
	if codec := bob.Shown().Calls[0].Codec; codec != media.L16 {
		t.Errorf("the call uses %s", codec)
	}
}
