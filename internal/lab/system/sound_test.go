//go:build system

package system

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/wav"
	"github.com/mcptt-go/mcptt/internal/lab/rigtest"
	"github.com/mcptt-go/mcptt/internal/lab/testenv"
	"github.com/mcptt-go/mcptt/internal/tool/demo"
)

// soundServer is a private PulseAudio. What is played into its sink "mouth" is a
// radio's microphone, and its sink "ear" is the loudspeaker.
type soundServer struct {
	*site
	env  []string
	kill func()
}

func (s *site) newSoundServer() *soundServer {
	s.Helper()
	testenv.NeedPrograms(s, "pulseaudio", "pactl", "pacat", "parec")
	return &soundServer{
		site: s, env: []string{"PULSE_SERVER=unix:" + s.Path("sound.sock"), "HOME=" + s.Folder, "XDG_RUNTIME_DIR=" + s.Folder},
	}
}

func (p *soundServer) command(line string, more ...string) *exec.Cmd {
	argv := append(strings.Fields(line), more...)
	cmd := exec.CommandContext(p.Context(), argv[0], argv[1:]...)
	cmd.Env = append(os.Environ(), p.env...)
	return cmd
}

// boot starts the server with one sink, to which it moves the streams of any that goes.
func (p *soundServer) boot() {
	p.Helper()
	p.kill = p.spawn(p.command("pulseaudio -n --daemonize=no --exit-idle-time=-1 --use-pid-file=no --disable-shm",
		"-L", "module-null-sink sink_name=spare norewinds=1",
		"-L", "module-native-protocol-unix auth-anonymous=1 socket="+p.Path("sound.sock")))
	p.Eventually("PulseAudio answers", func() bool { return p.command("pactl info").Run() == nil })
}

func (p *soundServer) plug(rate, channels int) (unplug func()) {
	p.Helper()
	var modules []string
	for _, name := range []string{"mouth", "ear"} {
		const load = "pactl load-module module-null-sink sink_name=%s sink_properties=device.description=lab-%[1]s " +
			"rate=%d channels=%d norewinds=1"
		index, err := p.command(fmt.Sprintf(load, name, rate, channels)).Output()
		p.Must(err)
		modules = append(modules, string(index))
	}
	return func() {
		for _, index := range modules {
			p.Must(p.command("pactl unload-module " + index).Run())
		}
	}
}

// startRadio names its devices, so that it can never open one of the machine's.
func (p *soundServer) startRadio(name string) *unit {
	p.Helper()
	return p.startOn(p.lab.NewHost().Plug(), name,
		setup{env: p.env, flags: []string{"--audio-in", "lab-mouth", "--audio-out", "lab-ear"}}).online()
}

// converse requires speech to pass through u's microphone and loudspeaker.
func (p *soundServer) converse(u, other *unit, rate int) {
	p.Helper()
	const format = " --raw --format=s16le --rate=16000 --channels=1 --latency-msec=100"
	u.healthy()
	// A radio that has just started has no fault to show while its devices are still being opened.
	want := fmt.Sprint(rate, " Hz")
	p.Eventually("both devices are open at "+want, func() bool {
		devices := u.Shown().Audio
		return strings.Contains(devices.In, want) && strings.Contains(devices.Out, want)
	})
	speech, from := demo.Speech("check"), len(other.Played())
	mouth := p.command("pacat -d mouth" + format)
	mouth.Stdin = bytes.NewReader(wav.AppendSamples(nil, speech))
	u.mcptt("ptt", "press")
	p.Must(mouth.Run())
	other.Skip()
	u.mcptt("ptt", "release") // before matching, which on a busy machine outlasts the talk limit
	other.Expect(api.FloorIdle)
	p.Finds(speech, "what the microphone sent", func() []int16 { return other.Played()[from:] })

	tape, err := os.Create(p.Path("ear.raw"))
	p.Must(err)
	defer tape.Close()
	ear := p.command("parec -d ear.monitor" + format)
	ear.Stdout = tape
	defer p.spawn(ear)()
	recorded := func() []int16 {
		raw, err := os.ReadFile(tape.Name())
		p.Must(err)
		return wav.AppendDecoded(nil, raw)
	}
	p.Eventually("the recorder runs", func() bool { return len(recorded()) > 0 })
	other.say(speech, "ops")
	p.Finds(speech, "what the loudspeaker played", recorded)
}

func TestSoundDevicesAreOpenedWheneverTheyAppear(t *testing.T) {
	s := newSite(t)
	server := s.newSoundServer()
	server.boot()
	alice, bob := server.startRadio("alice"), s.start("bob")
	for _, code := range []string{"audio_in", "audio_out"} {
		if text := alice.reports(code); !strings.Contains(text, "no such device") {
			t.Errorf("%s is %q", code, text)
		}
	}
	unplug := server.plug(48000, 1)
	alice.healthy()
	time.Sleep(2 * time.Second) // so that both devices are woken from their rest
	server.converse(alice, bob, 48000)
	if list := alice.mcptt("devices"); !strings.Contains(list, "lab-mouth") || !strings.Contains(list, "lab-ear") {
		t.Errorf("the devices are:\n%s", list)
	}

	unplug()
	alice.reports("audio_in")
	alice.reports("audio_out")
	server.plug(48000, 1)
	alice.healthy()
}

func TestSoundServerIsKilledAndRestarted(t *testing.T) {
	s := newSite(t)
	server := s.newSoundServer()
	server.boot()
	server.plug(48000, 1)
	alice, bob := server.startRadio("alice"), s.start("bob")
	server.converse(alice, bob, 48000)
	time.Sleep(2 * time.Second) // a loudspeaker at rest has no callbacks to miss

	killed := time.Now()
	server.kill()
	alice.reports("audio_in")
	alice.reports("audio_out")
	s.within(8*time.Second, killed, "reported")
	bob.mcptt("alert", "raise")
	alice.Expect(api.AlertRaised)
	alice.isHeardBy(bob) // a file needs no microphone

	server.boot()
	server.plug(44100, 2)
	back := time.Now()
	alice.healthy()
	s.within(8*time.Second, back, "reopened")
	server.converse(alice, bob, 44100)
}

// With its last card gone, a sound server makes a loudspeaker's monitor the default microphone, and a dummy the loudspeaker.
func TestDefaultDevicesAreNeverAMonitorOrADummy(t *testing.T) {
	s := newSite(t)
	server := s.newSoundServer()
	server.boot()
	pactl := func(line string) string {
		out, err := server.command("pactl " + line).Output()
		s.Must(err)
		return string(out)
	}
	const plugMicrophone = "load-module module-null-source source_name=headset"
	microphone := pactl(plugMicrophone)
	alice := s.startOn(s.lab.NewHost().Plug(), "alice",
		setup{env: server.env, flags: []string{"--audio-in", "default", "--audio-out", "default"}}).online()
	s.Eventually("the microphone is open", func() bool { return strings.Contains(alice.Shown().Audio.In, "Hz") })

	pactl("unload-module " + microphone)
	s.Eventually("the monitor is refused", func() bool {
		return strings.Contains(rigtest.Fault(alice.Shown(), "audio_in"), "no microphone")
	})
	if recording := pactl("list short source-outputs"); recording != "" {
		t.Errorf("something records: %s", recording)
	}
	pactl(plugMicrophone)
	alice.healthy()

	pactl("load-module module-always-sink")
	pactl("unload-module module-null-sink")
	alice.reports("audio_out")
}
