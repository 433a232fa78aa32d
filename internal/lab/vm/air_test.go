//go:build vm

package vm

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
)

// category is a Wi-Fi access category. A higher one waits less for the air.
type category int

const (
	background category = iota
	bestEffort
	video
	voice
)

func (c category) String() string { return []string{"background", "best effort", "video", "voice"}[c] }

// hop is one kind of speech frame that a machine sends.
type hop struct {
	from     string
	group    bool // else each receiver gets a copy
	category category
}

func (h hop) String() string {
	return fmt.Sprintf("%s %s %v", h.from, map[bool]string{true: "multicast", false: "unicast"}[h.group], h.category)
}

// air is what tshark saw while something was said.
type air struct {
	frames map[hop]int
	// bunches counts the beacons which announce that multicast was held for them.
	bunches int
}

// onAir captures every Wi-Fi radio while each script runs.
func (g *guest) onAir(scripts ...string) []air {
	g.t.Helper()
	g.run("ip link set hwsim0 up; rm -f /run/air.pcap")
	g.background("air", "tcpdump -Z root -s 256 -B 16384 -i hwsim0 -w /run/air.pcap")
	g.until("test -e /run/air.pcap")
	var ends []float64
	for _, script := range scripts {
		words := strings.Fields(g.run(script + "\nsleep 0.4; date +%s.%N"))
		end, err := strconv.ParseFloat(words[len(words)-1], 64)
		must(g.t, err)
		ends = append(ends, end)
	}
	g.run("sleep 1; systemctl stop air") // the kernel hands tcpdump its frames once a second

	captured := make([]air, len(scripts)+1)
	for i := range captured {
		captured[i].frames = map[hop]int{}
	}
	const speech = "wlan.fc.type == 2 && frame.len > 125" // it is encrypted, so only its size tells
	for line := range strings.Lines(onHost(g.t, "tshark", "-r", g.fetch("/run/air.pcap"),
		"-Y", speech+" || wlan.tim.bmapctl.multicast == 1",
		"-T", "fields", "-E", "occurrence=f",
		"-e", "frame.time_epoch", "-e", "wlan.fc.type", "-e", "wlan.ta", "-e", "wlan.ra", "-e", "wlan.qos.priority")) {
		var at float64
		var kind, priority int // a frame with no priority is sent as best effort, like one with 0
		var from, to string
		if n, err := fmt.Sscan(line, &at, &kind, &from, &to, &priority); n < 4 {
			g.t.Fatalf("tshark wrote %q: %v", line, err)
		}
		during, _ := slices.BinarySearch(ends, at)
		if kind == 0 {
			captured[during].bunches++
			continue
		}
		// IEEE 802.11, table 10-1.
		c := []category{bestEffort, background, background, bestEffort, video, video, voice, voice}[priority]
		captured[during].frames[hop{machineOf(from), strings.ContainsRune("13579bdf", rune(to[1])), c}]++
	}
	for _, a := range captured {
		const fewest = 30 // of one phrase; fewer are discovery, call control and the mesh's own
		maps.DeleteFunc(a.frames, func(_ hop, count int) bool { return count < fewest })
	}
	return captured[:len(scripts)]
}

// machineOf goes by the octet that all of a radio's interfaces share.
func machineOf(address string) string {
	for name := range wifiRadios {
		if address[2:] == hardwareAddress(name)[2:] {
			return name
		}
	}
	return "service"
}

// categories returns the one in which each machine sent most.
func (a air) categories() map[string]category {
	most, found := map[string]int{}, map[string]category{}
	for h, count := range a.frames {
		if count > most[h.from] {
			most[h.from], found[h.from] = count, h.category
		}
	}
	return found
}
