//go:build system

package system

import (
	"fmt"
	"math"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/chromedp/cdproto/browser"
	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/lab/rigtest"
)

func isAt(l *api.Location, latitude, longitude float64) bool {
	return l != nil && math.Abs(l.Latitude-latitude) < 1e-4 && math.Abs(l.Longitude-longitude) < 1e-4
}

func TestHandsetInAnEmergency(t *testing.T) {
	const hostile = "<img src=x onerror=probe.ran=1>"
	latitude, longitude, accuracy := 48.0, 11.0, 5.0
	s := newHandsetSite(t)
	alice, other := s.start("alice"), s.start(hostile)
	p := s.newPhone()
	_, err := chromedp.CallBrowser(p.tab, browser.SetPermission,
		browser.SetPermissionParams{Permission: &browser.PermissionDescriptor{Name: "geolocation"}, Setting: "granted"})
	s.Must(err)
	devTools(p, emulation.SetGeolocationOverride,
		emulation.SetGeolocationOverrideParams{Latitude: &latitude, Longitude: &longitude, Accuracy: &accuracy})
	p.open(alice.serveWeb(anyPort).URL)

	t.Log("a talker's name stays text")
	other.mcptt("ptt", "press")
	p.until(says("#floor", hostile))
	other.mcptt("ptt", "release")

	t.Log("a short press raises nothing")
	p.tap("#help")
	time.Sleep(2 * time.Second) // longer than a long one
	if alerts := alice.Shown().Alerts; len(alerts) != 0 {
		t.Fatalf("alice has the alerts %+v", alerts)
	}

	t.Log("the browser's permission is not yet the user's consent to give the position")
	p.check("probe.positions === 0")
	if l := alice.Shown().Location; l != nil {
		t.Errorf("alice is at %+v", l)
	}
	p.tap("[data-list=more]")
	p.tap("#share")
	s.Eventually("alice has the phone's position", func() bool { return isAt(alice.Shown().Location, latitude, longitude) })

	t.Log("a long press raises an alert, and another ends it")
	p.hold("#help")
	if e := other.Expect(api.AlertRaised); e.User != rigtest.ID("alice") || !isAt(e.Location, latitude, longitude) {
		t.Errorf("the alert is of %s at %+v", e.User, e.Location)
	}
	p.until(pageHelped)
	p.lift("#help")
	p.hold("#help")
	other.Expect(api.AlertCancelled)
	p.lift("#help")
	p.until("!" + pageHelped)

	t.Log("another's alert is seen, heard and felt")
	p.check("(probe.played = [], probe.vibrations = 0, true)")
	other.mcptt("location", "48.01", "11") // a hundredth of a degree is 1.11 km
	other.mcptt("alert", "raise")
	p.until(says("#alarms", "1.1 km") + " && " + says("#alarms", "north (0°)"))
	p.until("probe.vibrations > 0 && probe.played.some((sample) => sample > 4000)")

	t.Log("the name stays text there too")
	p.until(says("#alarms", hostile) + " && " + says("#neighbours", hostile))
	other.mcptt("alert", "cancel")
	p.until(says("#notices", hostile) + " && " + says("#reminders", hostile) + " && !" + element("#alarms *"))
	p.check("!" + element("img[src=x]") + " && !probe.ran && probe.violations.length === 0")
}

// nmea returns a minute of a receiver that stands at 48° 7.038' N, 11° 31' W.
func nmea() []byte {
	var log []byte
	for second := range 60 {
		for _, format := range []string{
			"GPGGA,1235%02d,4807.038,N,01131.000,W,1,08,0.9,545.4,M,46.9,M,,",
			"GPRMC,1235%02d,A,4807.038,N,01131.000,W,0.0,0.0,230325,,",
		} {
			sentence, sum := fmt.Sprintf(format, second), byte(0)
			for _, c := range []byte(sentence) {
				sum ^= c
			}
			log = fmt.Appendf(log, "$%s*%02X\r\n", sentence, sum)
		}
	}
	return log
}

func TestPositionFromGPSD(t *testing.T) {
	const latitude, longitude = 48.1173, -11.51667
	s := newSite(t)
	host := s.lab.NewHost().Plug()
	host.IP("link set lo up")
	alice, bob := s.startOn(host, "alice", setup{top: "gpsd = '127.0.0.1'"}).online(), s.start("bob")

	t.Log("an alert does not wait for gpsd")
	if text := alice.reports(string(api.NoGPSD)); !strings.Contains(text, "127.0.0.1:2947") {
		t.Errorf("the fault is %q", text)
	}
	alice.mcptt("alert", "raise")
	if e := bob.Expect(api.AlertRaised); e.Location != nil {
		t.Errorf("the alert is at %+v", e.Location)
	}
	alice.mcptt("alert", "cancel")
	bob.Expect(api.AlertCancelled)

	s.Must(os.WriteFile(s.Path("receiver.nmea"), nmea(), 0o600))
	fake := exec.Command("gpsfake", "--quiet", "--tcp", "--nowait", "--cycle", "0.1", "--port", "2947", s.Path("receiver.nmea"))
	fake.Env, fake.Stderr = append(os.Environ(), "TMPDIR="+s.Folder), s.Output()
	// The gpsd that it starts, and that one's shared memory, end with it.
	fake.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL, Cloneflags: syscall.CLONE_NEWPID | syscall.CLONE_NEWIPC}
	host.Do(fake.Start)
	stop := func() {
		_ = fake.Process.Kill() // it may have ended already
		_ = fake.Wait()         // and how it ended is of no interest
	}
	defer stop()
	s.Eventually("alice has the position", func() bool { return isAt(alice.Shown().Location, latitude, longitude) })
	alice.healthy()

	t.Log("the last position stands when gpsd has gone")
	stop()
	alice.reports(string(api.NoGPSD))
	alice.mcptt("alert", "raise")
	if e := bob.Expect(api.AlertRaised); !isAt(e.Location, latitude, longitude) {
		t.Errorf("the alert is at %+v", e.Location)
	}
}
