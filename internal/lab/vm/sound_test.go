//go:build vm

package vm

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/host/audio"
	"github.com/mcptt-go/mcptt/internal/host/doctor"
)

// The cards' IDs. Dummy gives and takes silence. Audio, on USB, only plays, and only at 48 kHz in stereo.
const dummyCard, usbCard = "Dummy", "Audio"

func TestSoundCards(t *testing.T) {
	g := boot(t, board{modules: []string{"snd_aloop", "snd_dummy", "gpio_sim"}, devices: []string{usbLoudspeaker}})
	s := &soundBench{guest: g}
	g.until("test -e /proc/asound/" + usbCard)
	s.bob = g.peer("bob", "mcpttd --user bob --group ops --interface lo --address 127.0.0.2")
	g.subtest("names and periods", s.namesAndPeriods)
	g.subtest("cards that do not open", s.cardsThatDoNotOpen)
	g.subtest("pulled at rest", s.pulledAtRest)
	g.subtest("pulled at work", s.pulledAtWork)
	g.subtest("speech after a stall", s.speechAfterAStall)
	g.subtest("a card that is shared", s.sharedCard)
}

type soundBench struct {
	*guest
	alice, bob *station
}

func (s *soundBench) configure(in, out, period string) {
	s.t.Helper()
	s.alice = s.service(fmt.Sprintf(`
		user = "alice"
		interface = "lo"
		address = "127.0.0.1"
		audio = {in = %q, out = %q, period = %q, tones = false}
		panel = {ready_led = {gpio = "GPIO5"}}
		[[group]]
		id = "ops"`, in, out, period))
}

// working waits until both cards have been opened.
func (s *soundBench) working() api.AudioStatus {
	s.t.Helper()
	var status *api.Status
	defer func() {
		if s.t.Failed() {
			s.t.Logf("%+v", status)
		}
	}()
	s.await("both cards to work", func() bool {
		status = s.alice.status()
		return len(status.Health) == 0 && strings.Contains(status.Audio.In, "ALSA") && strings.Contains(status.Audio.Out, "ALSA")
	})
	return status.Audio
}

func (s *soundBench) awaitFault(code, words string) {
	s.t.Helper()
	s.await(fmt.Sprintf("%s with %q", code, words), func() bool {
		return slices.ContainsFunc(s.alice.status().Health, func(h api.Health) bool {
			return string(h.Code) == code && strings.Contains(h.Text, words)
		})
	})
}

func (s *soundBench) number(script string) float64 {
	s.t.Helper()
	n, err := strconv.ParseFloat(strings.TrimSpace(s.run(script)), 64)
	must(s.t, err)
	return n
}

func (s *soundBench) cardNumber(id string) int {
	s.t.Helper()
	return int(s.number("readlink /proc/asound/" + id + " | tr -dc 0-9"))
}

// kernelPeriod returns, in milliseconds, the period of a card's stream, such as "pcm0p".
func (s *soundBench) kernelPeriod(card, stream string) float64 {
	s.t.Helper()
	return s.number(fmt.Sprintf(`awk '/^rate/ {r = $2} /^period_size/ {printf "%%.1f", 1000 * $2 / r}' `+
		`/proc/asound/%s/%s/sub0/hw_params`,
		card, stream))
}

const daemonFolder = "/proc/$(systemctl show --property MainPID --value mcpttd)"

// pullDummy cannot wait: the kernel lets the card go only once it has been closed.
func (s *soundBench) pullDummy() {
	s.background("unbind", "echo snd_dummy.0 >/sys/bus/platform/drivers/snd_dummy/unbind")
}

func (s *soundBench) plugDummy() {
	s.t.Helper()
	s.until("echo snd_dummy.0 >/sys/bus/platform/drivers/snd_dummy/bind")
}

func (s *soundBench) namesAndPeriods(t *testing.T) {
	s.write("/etc/asound.conf", "pcm.desk { type hw; card Audio }\ndefaults.pcm.card "+fmt.Sprint(s.cardNumber(usbCard))+"\n")
	defer s.run("rm /etc/asound.conf")
	for _, c := range []struct {
		in, inCard, out, period string
		inPeriod, outPeriod     float64
	}{
		{"loopback pcm", headset, "QEMU USB", "5ms", 10, 5},
		{"plughw:CARD=Loopback,DEV=0", headset, "hw:CARD=Audio", "20ms", 20, 20},
		{fmt.Sprintf(":%d,0", s.cardNumber(dummyCard)), dummyCard, fmt.Sprintf("hw:%d,0", s.cardNumber(usbCard)), "10ms", 10, 10},
		{"sysdefault:CARD=Dummy", dummyCard, "desk", "15ms", 15, 15},
		{"default", map[bool]string{true: headset, false: dummyCard}[s.cardNumber(headset) < s.cardNumber(dummyCard)],
			"default", "40ms", 40, 40},
	} {
		s.configure(c.in, c.out, c.period)
		shown := s.working()
		if granted := s.kernelPeriod(c.inCard, "pcm0c"); granted != c.inPeriod || shown.InPeriodMS != granted {
			t.Errorf("%+v: the microphone has %v ms, and the status says %v", c, granted, shown.InPeriodMS)
		}
		if granted := s.kernelPeriod(usbCard, "pcm0p"); granted != c.outPeriod || shown.OutPeriodMS != granted {
			t.Errorf("%+v: the loudspeaker has %v ms, and the status says %v", c, granted, shown.OutPeriodMS)
		}
	}
	if text := s.alice.mcptt("status"); !strings.Contains(text, "48000 Hz) with a period of 40 ms") {
		t.Errorf("the status is:\n%s", text)
	}
	devices := ask[[]audio.Device](s.alice, "devices")
	devices = slices.DeleteFunc(devices, func(d audio.Device) bool { return !strings.Contains(d.Name, "QEMU") })
	if want := (audio.Device{Name: "QEMU USB Audio, USB Audio", ID: "hw:CARD=Audio,DEV=0", Backend: "ALSA"}); len(devices) != 1 ||
		devices[0] != want {
		t.Errorf("the USB card is listed as %+v", devices)
	}
}

func (s *soundBench) cardsThatDoNotOpen(t *testing.T) {
	s.run("systemctl stop mcpttd")
	s.background("other", "aplay --quiet --device hw:Audio --format dat --duration 200 /dev/zero")
	s.until("grep RUNNING /proc/asound/Audio/pcm0p/sub0/status")
	s.configure("hw:CARD=Audio", "QEMU", "20ms")
	s.awaitFault("audio_in", "has no microphone")
	s.awaitFault("audio_out", "in use by another program (process "+strings.TrimSpace(s.run("pidof aplay")))
	// The fewest of several counts, since an attempt holds some while it lasts.
	const descriptors = "for i in {1..5}; do ls " + daemonFolder + "/fd | wc -l; done | sort -n | head -n 1"
	before := s.number(descriptors)
	s.run("sleep 5")
	if after := s.number(descriptors); after > before {
		t.Errorf("%v descriptors became %v", before, after)
	}
	s.run("chmod 600 /dev/snd/*C*")
	s.awaitFault("audio_out", `group "audio"`)
	s.run("systemctl stop other; chmod 660 /dev/snd/*C*")
	s.alice.awaitHealth("audio_in")
}

// readyLight returns whether the light stays on, for longer than a blink.
func (s *soundBench) readyLight() bool {
	return !strings.Contains(s.run("for i in {1..15}; do "+
		"cat /sys/devices/platform/gpio-sim.0/gpiochip*/sim_gpio5/value; sleep 0.1; done"), "0")
}

func (s *soundBench) pulledAtRest(t *testing.T) {
	was := s.cardNumber(usbCard)
	s.configure(dummyCard, fmt.Sprintf("hw:%d,0", was), "20ms")
	s.working()
	s.until("grep SETUP /proc/asound/Audio/pcm0p/sub0/status")
	s.await("the ready light", s.readyLight)

	s.pullDummy()
	s.alice.awaitHealth("audio_in")
	if s.readyLight() {
		t.Error("the light says ready without a microphone")
	}
	s.pull(usbLoudspeaker)
	s.alice.awaitHealth("audio_in", "audio_out")
	findings := ask[doctor.Report](s.alice, "doctor").Findings
	for _, code := range []string{"audio_in", "audio_out"} {
		if !slices.ContainsFunc(findings, func(f doctor.Finding) bool {
			return f.Code == code && strings.Contains(f.Text, "plug it in")
		}) {
			t.Errorf("the doctor misses %s: %+v", code, findings)
		}
	}

	s.plug(usbLoudspeaker) // first, so that it takes the other's number
	s.alice.awaitHealth("audio_in")
	if now := s.cardNumber(usbCard); now == was {
		t.Fatalf("the card is still number %d", now)
	}
	s.run("modprobe -r snd_dummy; modprobe snd_dummy index=7")
	if out := s.working().Out; !strings.Contains(out, "QEMU") {
		t.Errorf("the loudspeaker is now %q", out)
	}
	s.await("the ready light", s.readyLight)
}

func (s *soundBench) pulledAtWork(t *testing.T) {
	s.configure(dummyCard, "QEMU", "20ms")
	s.working()
	s.bob.mcptt("ptt press")
	s.until("grep RUNNING /proc/asound/Audio/pcm0p/sub0/status")
	s.pull(usbLoudspeaker)
	s.alice.awaitHealth("audio_out")
	s.bob.mcptt("ptt release")
	s.alice.expect(api.FloorIdle)

	s.alice.mcptt("ptt press")
	s.pullDummy()
	s.alice.awaitHealth("audio_in", "audio_out")
	s.alice.mcptt("ptt release")
	s.until("! ls -l " + daemonFolder + "/fd | grep /dev/snd")
	// A thread that spins is running at every look.
	if busiest := s.number("d=" + daemonFolder + `; for i in {1..10}; do cat $d/task/*/stat; sleep 0.1; done |
		awk '$3 == "R" && ++n[$1] > most {most = n[$1]} END {print most + 0}'`); busiest > 8 {
		t.Errorf("a thread was running at %v of 10 looks", busiest)
	}
	s.plug(usbLoudspeaker)
	s.plugDummy()
	s.working()
}

// converse requires a phrase to pass each way through the loopback card.
func (s *soundBench) converse(phrase string) {
	s.t.Helper()
	s.alice.mcptt("ptt press")
	s.speak(phrase)
	s.alice.mcptt("ptt release")
	s.awaitSpeech(s.bob.recording(), phrase)
	recording := s.listen()
	s.bob.mcptt("say " + s.phrase(phrase))
	s.awaitSpeech(recording, phrase)
	s.run("systemctl stop listener")
}

func (s *soundBench) speechAfterAStall(t *testing.T) {
	s.configure(headset, headset, "50ms")
	s.working()
	s.bob.mcptt("ptt press")
	s.until("grep RUNNING /proc/asound/Loopback/pcm0p/sub0/status")
	s.run("systemctl kill --signal STOP mcpttd; sleep 1; systemctl kill --signal CONT mcpttd")
	s.bob.mcptt("ptt release")
	s.alice.expect(api.FloorIdle)
	if dropped := s.alice.status().Dropped; dropped["microphone_overrun"] == 0 || dropped["loudspeaker_underrun"] == 0 {
		t.Errorf("the stall is not counted: %v", dropped)
	}
	s.working()
	s.converse("check")
}

func (s *soundBench) sharedCard(t *testing.T) {
	s.run("systemctl stop mcpttd")
	s.background("other", "aplay --quiet --device sysdefault:CARD=Audio --format dat --duration 200 /dev/zero")
	s.until("grep RUNNING /proc/asound/Audio/pcm0p/sub0/status")
	s.configure(dummyCard, "QEMU", "5ms")
	if shown, granted := s.working().OutPeriodMS, s.kernelPeriod(usbCard, "pcm0p"); shown != granted || shown == 5 {
		t.Errorf("dmix has %v ms, and the status says %v", granted, shown)
	}
	s.run("systemctl stop other")
	// dmix tries to hand root's semaphore and memory to the audio group, and does without. That refusal is the kernel's.
	s.run("systemctl stop mcpttd; " +
		"for call in shmctl semctl; do systemctl show --value --property SystemCallFilter mcpttd | grep -qw $call; done")
	for line := range strings.Lines(s.refusals()) {
		if !strings.Contains(line, "NR 31 ") && !strings.Contains(line, "NR 66 ") {
			t.Errorf("the sandbox refused %s", line)
		}
	}

	s.configure("dsnoop:CARD=Loopback", "dmix:CARD=Loopback", "50ms")
	s.working()
	s.converse("reply")
}
