package capture

import (
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/lab/testenv"
)

func TestTsharkReadsBothFilesOfABoundedCapture(t *testing.T) {
	testenv.NeedPrograms(t, "tshark")
	path := filepath.Join(t.TempDir(), "radio.pcapng")
	w, err := Create(path)
	if err != nil {
		t.Fatal(err)
	}
	w.maxSize = 220 // two packets
	for i := range 6 {
		ends := [][2]string{{"192.0.2.1:8809", "239.255.1.2:8809"}, {"[2001:db8::1]:8809", "[ff15::1]:8809"}}[i%2]
		p := Packet{
			Time:    time.Unix(int64(1000+i), 5000),
			From:    netip.MustParseAddrPort(ends[0]),
			To:      netip.MustParseAddrPort(ends[1]),
			DSCP:    46,
			Payload: []byte("odd"),
		}
		if err := w.Write(&p); err != nil {
			t.Fatal(err)
		}
	}
	if err := w.Close(); err != nil {
		t.Fatal(err)
	}
	// A checksum status of 1 is "good".
	for file, want := range map[string]string{
		path + ".1": "1002.000005000,239.255.1.2,,46,1,1,6f6464\n1003.000005000,,ff15::1,,,1,6f6464\n",
		path:        "1004.000005000,239.255.1.2,,46,1,1,6f6464\n1005.000005000,,ff15::1,,,1,6f6464\n",
	} {
		options := strings.Fields(`-o ip.check_checksum:TRUE -o udp.check_checksum:TRUE -T fields -E separator=,
			-e frame.time_epoch -e ip.dst -e ipv6.dst -e ip.dsfield.dscp -e ip.checksum.status
			-e udp.checksum.status -e udp.payload`)
		got, err := exec.Command("tshark", append(options, "-r", file)...).Output()
		if info, _ := os.Stat(file); err != nil || string(got) != want || info.Size() > 220 {
			t.Errorf("%s: %v\n%s", file, err, got)
		}
	}
}
