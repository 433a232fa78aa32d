package audio

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/base/wav"
	"github.com/mcptt-go/mcptt/internal/lab/testenv"
	"github.com/mcptt-go/mcptt/media"
)

// piDevices are those of a Pi with a USB headset, and a name from .asoundrc.
var piDevices = []Device{
	{Name: "Test headset", ID: "headset", Capture: true},
	{Name: "bcm2835 Headphones, bcm2835 Headphones", ID: "hw:CARD=Headphones,DEV=0", number: ":0,0"},
	{Name: "USB Audio Device, USB Audio", ID: "hw:CARD=Device,DEV=0", number: ":1,0", Capture: true},
	{Name: "USB Audio Device, USB Audio", ID: "hw:CARD=Device,DEV=0", number: ":1,0"},
	{Name: "USB Audio Device, USB Audio #1", ID: "hw:CARD=Device,DEV=1", number: ":1,1"},
}

func stockSettings(changes map[string]string) settings {
	stock := map[string]string{
		"pcm.default": "cards.pcm.default", "defaults.pcm.card": "0", "defaults.pcm.device": "0",
		"pcm.hw": "", "pcm.sysdefault": "", "pcm.null": "", "pcm.unlisted": "", "pcm.USB": "",
	}
	return func(key string) (string, bool) {
		value, found := changes[key]
		if !found {
			value, found = stock[key]
		}
		return value, found
	}
}

func TestNames(t *testing.T) {
	t.Setenv("ALSA_PCM_CARD", "")
	t.Setenv("ALSA_CARD", "")
	const in, out, usb, jack = true, false, "hw:CARD=Device,DEV=0", "hw:CARD=Headphones,DEV=0"
	for _, c := range []struct {
		name    string
		capture bool
		changes map[string]string
		want    string
		fault   error
	}{
		{name: "USB", capture: in, want: usb},
		{name: "usb audio device, usb audio #1", want: "hw:CARD=Device,DEV=1"},
		{name: ":1,0", want: usb},
		{name: "test head", capture: in, want: "headset"},
		{name: "hw:1", want: usb},
		{name: "hw:1,0", capture: in, want: usb},
		{name: "hw:Device,1", want: "hw:CARD=Device,DEV=1"},
		{name: "hw:CARD=Device", want: usb},
		{name: "plughw:CARD=Headphones,DEV=0", want: jack},
		{name: "hw:1,0,2", want: "hw:1,0,2"},
		{name: "sysdefault:CARD=Device", want: "sysdefault:CARD=Device"},
		{name: "unlisted", want: "unlisted"},
		{name: "default", capture: out, want: jack},
		{name: "default", capture: in, want: usb},
		{name: "default", changes: map[string]string{"defaults.pcm.card": "Device"}, want: usb},
		{name: "default", changes: map[string]string{"pcm.default": ""}, want: "default"},
		{name: "default", changes: map[string]string{"defaults.pcm.card": "2"}, fault: errNoSuchDevice},
		{name: "hw:2,0", fault: errNoSuchDevice},
		{name: "null", fault: errNoSuchDevice},
		{name: "Jabra", fault: errNoSuchDevice},
		{name: "Headphones", capture: in, fault: errNoMicrophone},
		{name: "hw:0", capture: in, fault: errNoMicrophone},
		{name: "headset", capture: out, fault: errNoSpeaker},
	} {
		if d, err := resolve(piDevices, stockSettings(c.changes), c.name, c.capture); d.ID != c.want || !errors.Is(err, c.fault) {
			t.Errorf("%+v gives %q, %v", c, d.ID, err)
		}
	}
	if err := whyMissing(piDevices, "sysdefault:CARD=Headphones", in); !errors.Is(err, errNoMicrophone) {
		t.Errorf("a shared card without a microphone: %v", err)
	}
}

// useALSA gives the real library a home of its own, and no sound server. In the settings, HOME stands for that folder.
func useALSA(t testing.TB, asoundrc string) (home string) {
	t.Helper()
	testenv.Need(t, loadALSA())
	home = t.TempDir()
	t.Setenv("HOME", home)
	t.Setenv("PULSE_SERVER", filepath.Join(home, "no-server"))
	writeFile(t, filepath.Join(home, ".asoundrc"), []byte(strings.ReplaceAll(asoundrc, "HOME", home)))
	return home
}

func writeFile(t testing.TB, path string, content []byte) {
	t.Helper()
	if err := os.WriteFile(path, content, 0o600); err != nil {
		t.Fatal(err)
	}
}

// runUntil runs a device until it says that it is done.
func runUntil(t *testing.T, run func(ctx context.Context, done func())) {
	t.Helper()
	ctx, done := context.WithTimeout(t.Context(), time.Minute)
	defer done()
	run(ctx, done)
	if !errors.Is(ctx.Err(), context.Canceled) {
		t.Fatal("it never finished")
	}
}

func expectGrant(t *testing.T, want Grant) Report {
	return func(granted Grant, fault error) {
		if granted != want || fault != nil {
			t.Errorf("granted %+v, %v; want %+v", granted, fault, want)
		}
	}
}

func TestALSAPlaysOnADeviceOfAnotherFormat(t *testing.T) {
	home := useALSA(t, `
		pcm.tape { type file; slave.pcm null; file "HOME/played"; format wav }
		pcm.wide { type plug; slave { pcm tape; format S32_LE; channels 2; rate 48000 } }`)
	runUntil(t, func(ctx context.Context, done func()) {
		l, n := NewLoudspeaker(), 0
		l.Name, l.Period, l.Underrun = "wide", 20*time.Millisecond, func() {}
		l.Report = expectGrant(t, Grant{"wide", "ALSA", 48000, 20 * time.Millisecond})
		l.Read = func(out []int16) bool {
			for i := range out {
				out[i], n = tone(n, media.SampleRate), n+1
			}
			if n > 2*media.SampleRate {
				done()
			}
			return true
		}
		l.Run(ctx)
	})
	played, err := wav.ReadFile(filepath.Join(home, "played"), time.Minute)
	if err != nil || len(played) < 3*media.SampleRate/2 {
		t.Fatalf("%d samples were played: %v", len(played), err)
	}
	checkTone(t, played[media.SampleRate/4:][:media.SampleRate], media.SampleRate)
}

func TestALSAMicrophoneLosesNothingBetweenRestAndWork(t *testing.T) {
	home := useALSA(t, `pcm.tape { type file; slave.pcm null; file "/dev/null"; infile "HOME/spoken" }`)
	spoken := make([]int16, 30*media.SampleRate)
	for i := range spoken {
		spoken[i] = int16(i)
	}
	writeFile(t, filepath.Join(home, "spoken"), wav.AppendSamples(nil, spoken))
	var captured []int16
	runUntil(t, func(ctx context.Context, done func()) {
		m := NewMicrophone()
		m.Name, m.Period, m.Overrun = "tape", 10*time.Millisecond, func() { t.Error("overrun") }
		m.Report = expectGrant(t, Grant{"tape", "ALSA", media.SampleRate, 10 * time.Millisecond})
		m.Deliver = func(pcm *media.PCM, _ time.Time) {
			captured = append(captured, pcm[:]...)
			m.Need(len(captured) > media.SampleRate)
			if len(captured) > 3*media.SampleRate/2 {
				done()
			}
		}
		m.Run(ctx)
	})
	new(offsetFilter).remove(spoken)
	if !slices.Equal(captured, spoken[:len(captured)]) {
		t.Error("that is not what was spoken")
	}
}

func TestALSAFailuresLeaveNoDescriptors(t *testing.T) {
	useALSA(t, `
		pcm.absent { type hw; card NoSuchCard }
		pcm.mute { type asym; playback.pcm null }
		pcm.misspelt { type plug; slaev.pcm null }`)
	open, descriptors := newOpener(), func() int {
		entries, err := os.ReadDir("/proc/self/fd")
		if err != nil {
			t.Fatal(err)
		}
		return len(entries)
	}
	for name, words := range map[string]string{
		"hw:CARD=NoSuchCard": "no such device", "dsnoop:CARD=NoSuchCard": "no such device", "absent": "no such device",
		"no such name": "no such device", "mute": "mcptt devices", "misspelt": "ALSA refuses it",
	} {
		var before int
		for try := range 50 {
			_, err := open(request{name: name, capture: true, period: time.Millisecond})
			if !strings.Contains(fmt.Sprint(err), words) && !errors.Is(err, errForbidden) {
				t.Fatalf("%s: %v, want %q", name, err, words)
			}
			if try == 0 {
				before = descriptors()
			}
		}
		if after := descriptors(); after > before {
			t.Errorf("%s: %d descriptors became %d", name, before, after)
		}
	}
}

func TestALSANameThatIsDefinedLaterIsFound(t *testing.T) {
	home := useALSA(t, "")
	runUntil(t, func(ctx context.Context, done func()) {
		l := NewLoudspeaker()
		l.Name, l.Period, l.Read = "Late headset", 5*time.Millisecond, func([]int16) bool { return false }
		define := sync.OnceFunc(func() {
			const definition = `pcm.late { type plug; slave.pcm null; hint.description "Late headset" }`
			writeFile(t, filepath.Join(home, ".asoundrc"), []byte(definition))
		})
		l.Report = func(_ Grant, fault error) {
			define()
			if fault == nil {
				done()
			}
		}
		l.Run(ctx)
	})
}

// BenchmarkRetry measures an attempt to open a card that is not there. What stays resident includes the library's own heap.
func BenchmarkRetry(b *testing.B) {
	useALSA(b, "")
	resident := func() int {
		var pages int
		debug.FreeOSMemory()
		statm, err := os.ReadFile("/proc/self/statm")
		if _, scanned := fmt.Sscan(string(statm), new(int), &pages); err != nil || scanned != nil {
			b.Fatal(err, scanned)
		}
		return pages * os.Getpagesize()
	}
	for _, name := range []string{"No such headset", "sysdefault:CARD=NoSuchCard"} {
		b.Run(name, func(b *testing.B) {
			open := newOpener()
			retry := func() {
				if _, err := open(request{name: name}); err == nil {
					b.Fatal("it opened")
				}
			}
			for range 2000 {
				retry()
			}
			before := resident()
			for b.Loop() {
				retry()
			}
			b.ReportMetric(float64(resident()-before)/float64(b.N), "resident-B/op")
		})
	}
}

func TestALSAMicrophoneWhoseChannelsWouldCancel(t *testing.T) {
	home := useALSA(t, `
		pcm.tape { type file; slave.pcm null; file "/dev/null"; infile "HOME/spoken" }
		pcm.balanced { type plug; slave { pcm tape; format S16_LE; channels 2; rate 16000 } }`)
	var spoken []int16
	for n := range 10 * media.SampleRate {
		spoken = append(spoken, tone(n, media.SampleRate)-1800, -tone(n, media.SampleRate)+900)
	}
	if err := os.WriteFile(filepath.Join(home, "spoken"), wav.AppendSamples(nil, spoken), 0o600); err != nil {
		t.Fatal(err)
	}
	for _, channel := range []int{0, 2} {
		var heard []int16
		runUntil(t, func(ctx context.Context, done func()) {
			m := NewMicrophone()
			m.Name, m.Channel, m.Period, m.Overrun = "balanced", channel, 20*time.Millisecond, func() {}
			m.Report = expectGrant(t, Grant{"balanced", "ALSA", media.SampleRate, 20 * time.Millisecond})
			m.Deliver = func(pcm *media.PCM, _ time.Time) {
				heard = append(heard, pcm[:]...)
				if len(heard) >= 3*media.SampleRate/2 {
					done()
				}
			}
			m.Run(ctx)
		})
		checkTone(t, heard[media.SampleRate/2:][:media.SampleRate], media.SampleRate)
	}
}
