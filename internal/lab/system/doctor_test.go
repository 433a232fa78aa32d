//go:build system

package system

import (
	"encoding/json"
	"slices"
	"testing"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/host/doctor"
	"github.com/mcptt-go/mcptt/internal/lab/netlab"
)

// diagnoses requires the doctor to find a fault, and to exit 1.
func (u *unit) diagnoses(codes ...string) {
	u.s.Helper()
	cmd := u.command("--json", "doctor")
	out, err := cmd.Output()
	var report doctor.Report
	if json.Unmarshal(out, &report) != nil || cmd.ProcessState.ExitCode() != 1 ||
		!slices.ContainsFunc(report.Findings, func(f doctor.Finding) bool { return slices.Contains(codes, f.Code) }) {
		u.s.Errorf("want one of %v, got %v: %s", codes, err, out)
	}
}

func TestDoctorFindsClientIsolation(t *testing.T) {
	s := newSite(t)
	alice, bob := s.start("alice"), s.start("bob")
	alice.Expect(api.PeerFound)

	// Some access points still pass multicast between the clients that they isolate.
	const unicast = "meta pkttype host meta l4proto udp"
	rules := []*netlab.Rule{alice.host.Drop(netlab.In, unicast), bob.host.Drop(netlab.In, unicast)}
	alice.diagnoses("unicast_blocked")
	for _, r := range rules {
		r.Remove()
	}

	for _, u := range []*unit{alice, bob} {
		s.lab.IP("link set %s type bridge_slave isolated on", u.host.Port)
	}
	alice.diagnoses("one_way", "unreachable") // by how long ago bob's last hello came
}
