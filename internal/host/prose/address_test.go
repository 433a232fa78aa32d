package prose

import (
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"testing"

	"github.com/mcptt-go/mcptt/internal/api"
)

// What needs interfaces that come and go, or a firewall, is tested in internal/lab/system.

func TestWhichAddressesMayBeUsed(t *testing.T) {
	const mixed = "169.254.0.9/16 192.0.2.1/24 fe80::1/64 2001:db8::1/64 198.51.100.1/24"
	for _, c := range []struct {
		name, assigned string
		family         family
		chosen, want   string
	}{
		{"link-local comes last", mixed, familyIPv4, "", "[192.0.2.1 198.51.100.1 169.254.0.9]"},
		{"likewise in IPv6", mixed, familyIPv6, "", "[2001:db8::1 fe80::1]"},
		{"only the chosen address will do", mixed, familyIPv4, "169.254.0.9", "[169.254.0.9]"},
		{"it must be assigned", mixed, familyIPv4, "192.0.2.2", "[]"},
		{"it does not bind the other family", mixed, familyIPv6, "192.0.2.1", "[2001:db8::1 fe80::1]"},
		{"any of a loopback subnet may be chosen", "127.0.0.1/8", familyIPv4, "127.9.9.9", "[127.9.9.9]"},
		{"radios on lo get one each", "127.0.0.1/30", familyIPv4, "", "[127.0.0.1 127.0.0.2 127.0.0.3]"},
	} {
		var assigned []netip.Prefix
		for prefix := range strings.FieldsSeq(c.assigned) {
			assigned = append(assigned, netip.MustParsePrefix(prefix))
		}
		chosen, _ := netip.ParseAddr(c.chosen)
		if got := fmt.Sprint(candidates(assigned, c.family, chosen)); got != c.want {
			t.Errorf("%s: got %s, want %s", c.name, got, c.want)
		}
	}
}

func TestALinkWaitsForItsInterface(t *testing.T) {
	l, err := Open(Options{Interface: "mcptt-missing", IPv4: true, Ports: []uint16{8809}})
	if err != nil {
		t.Fatal(err)
	}
	if state := l.State(); state.Fault != api.LinkDown || state.Addresses != nil {
		t.Errorf("the state is %+v", state)
	}
	group := netip.MustParseAddrPort("239.255.77.1:8809")
	if err := l.Join(group); err != nil {
		t.Errorf("a group cannot be joined for later: %v", err)
	}
	if err := l.Send(8809, group, 0, 0, []byte("nowhere")); !errors.Is(err, ErrNoAddress) {
		t.Errorf("sending gives %v", err)
	}
	if closed := l.Closed(t.Context(), 8812); closed != nil {
		t.Errorf("the firewall is blamed for %v", closed)
	}
	if err := l.Close(); err != nil {
		t.Error(err)
	}
}
