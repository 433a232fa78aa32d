//go:build system

package disttest

import (
	"os"
	"slices"
	"testing"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/lab/rigtest"
	"github.com/mcptt-go/mcptt/internal/tool/demo"
	"github.com/mcptt-go/mcptt/internal/tool/match"
	"github.com/mcptt-go/mcptt/internal/tool/rig"
	"github.com/mcptt-go/mcptt/media"
)

func TestARMBuilds(t *testing.T) {
	native := radio.unpackPackage(t, "amd64") + "/usr/bin"
	for _, board := range []struct{ name, arch, libraries, qemu, cpu string }{
		{"ARMv8", "arm64", "arm64", "qemu-aarch64", "cortex-a53"},
		{"ARMv7", "armhf", "armhf", "qemu-arm", "cortex-a7"},
		// Debian's armhf libraries need ARMv7, so its armel ones stand in for those of
		// Raspberry Pi OS. They differ in how floats are passed, and the codecs take none.
		{"ARMv6", "armhf", "armel", "qemu-arm", "arm1176"},
	} {
		t.Run(board.name, func(t *testing.T) {
			qemu := []string{board.qemu, "-cpu", board.cpu, "-L", sysroot(t, board.libraries)}
			packaged := radio.unpackPackage(t, board.arch) + "/usr/bin"
			t.Run("package", func(t *testing.T) { converse(t, native, qemu, packaged) })
			t.Run("archive", func(t *testing.T) { converse(t, native, qemu, radio.unpackArchive(t, board.arch)+"/bin") })
			t.Run("server", func(t *testing.T) {
				prefixes := []string{server.unpackPackage(t, board.arch) + "/usr", server.unpackArchive(t, board.arch)}
				for _, prefix := range prefixes {
					argv := slices.Concat(qemu, []string{prefix + "/bin/mcptt-server", "--config", t.TempDir() + "/server.toml"})
					run(t, append(argv, "init", "--address", "127.0.0.1", "alice")...)
					run(t, append(argv, "--check")...)
				}
			})
			t.Run("ALSA", func(t *testing.T) {
				home := t.TempDir()
				write(t, home+"/.asoundrc", "pcm.headset { type plug; slave.pcm null; hint.description \"Test headset\" }\n")
				argv := slices.Concat([]string{"env", "HOME=" + home}, qemu, []string{packaged + "/mcptt", "devices"})
				contains(t, "the list of devices", run(t, argv...), "Test headset")
			})
		})
	}
}

// The emulator finds only the ARMv7 code that happens to run. The linker records
// the newest architecture among all that it linked.
func TestARMHFPackageHasNoARMv7Code(t *testing.T) {
	root := radio.unpackPackage(t, "armhf")
	for _, program := range []string{
		root + "/usr/bin/mcptt", root + "/usr/bin/mcpttd", server.unpackPackage(t, "armhf") + "/usr/bin/mcptt-server",
	} {
		attributes := run(t, "readelf", "--arch-specific", program)
		for _, want := range []string{
			"Tag_CPU_arch: v6", "Tag_THUMB_ISA_use: Thumb-1", "Tag_FP_arch: VFPv2", "Tag_ABI_VFP_args: VFP registers",
		} {
			contains(t, program, attributes, want)
		}
	}
}

// sysroot unpacks another architecture's libraries, and leaves this host's dpkg alone.
func sysroot(t *testing.T, arch string) string {
	t.Helper()
	root := t.TempDir()
	run(t, "mmdebstrap", "--variant=extract", "--skip=check/qemu", "--architectures="+arch,
		"--include=libc6,libgcc-s1,libatomic1,libasound2,libvo-amrwbenc0,libopencore-amrwb0,libspeexdsp1", suite, root)
	if arch == "armel" {
		must(t, os.Symlink("ld-linux.so.3", root+"/lib/ld-linux-armhf.so.3"))
	}
	return root
}

// converse has a native radio and an emulated one speak in turn, each driven by its own mcptt.
// native and emulated are the folders of their programs, and qemu is the command that runs the emulated ones.
func converse(t *testing.T, native string, qemu []string, emulated string) {
	type station struct {
		*rig.Daemon
		mcptt          []string
		speech, played string
	}
	folder := rigtest.Folder(t)
	group, address := rig.Loopback()
	start := func(n int, name, speech string, wrapper []string, programs string) station {
		played := folder + "/" + name + ".wav"
		argv := []string{
			programs + "/mcpttd", "--interface", "lo", "--address", address(n),
			"--group", group, "--audio-in", "none", "--audio-out", "file:" + played,
		}
		d := rig.New(folder, name, slices.Concat(wrapper, argv)...)
		must(t, d.Start(t.Context(), false))
		rigtest.StopAtEnd(t, d)
		return station{d, slices.Concat(wrapper, []string{programs + "/mcptt", "--socket", d.Socket}), speech, played}
	}
	alice, bob := start(0, "alice", "check", nil, native), start(1, "bob", "reply", qemu, emulated)

	for _, turn := range [][2]station{{alice, bob}, {bob, alice}} {
		talker, listener := turn[0], turn[1]
		run(t, append(talker.mcptt, "say", "../../internal/tool/demo/speech/"+talker.speech+".wav")...)
		_, err := listener.Await(t.Context(), api.TransmissionReceived)
		must(t, err)
		samples, err := rigtest.Played(listener.played)
		must(t, err)
		heard := match.NewRecording(samples)
		said, unsaid := heard.Share(demo.Speech(talker.speech)), heard.Share(demo.Speech("mayday"))
		t.Logf("%s heard %.0f %% of what was said, and %.0f %% of what was not", listener.Name, 100*said, 100*unsaid)
		if said < 0.8 || unsaid >= 0.5 {
			t.Error("that is not what was said")
		}
		status, err := listener.Status(t.Context())
		must(t, err)
		if len(status.Calls) != 1 || status.Calls[0].Codec != media.AMRWB {
			t.Errorf("%s is not in one AMR-WB call: %+v, %+v", listener.Name, status.Calls, status.Health)
		}
	}
}
