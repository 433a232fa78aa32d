package unwrap_test

import (
	"errors"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gopacket/gopacket/layers"

	"github.com/mcptt-go/mcptt/internal/tool/decode/unwrap"
)

var errOther = errors.New("a datagram that is not the whole message")

// outcomes has a nil for each time that the message is found, and an error for all else. The frames are 20 ms apart.
func outcomes(u *unwrap.Unwrapper, link layers.LinkType, frames ...string) (all []error) {
	for i, frame := range frames {
		_ = u.Packet(link, []byte(frame), time.Duration(i)*20*time.Millisecond, func(d unwrap.Datagram, err error) error {
			if err == nil && (string(d.Payload) != message || d.Size != len(message) || d.To.Port() != 8809) {
				err = errOther
			}
			all = append(all, err)
			return nil
		})
	}
	return all
}

func wantOutcomes(t *testing.T, link layers.LinkType, frames []string, want ...error) {
	t.Helper()
	if got := outcomes(&unwrap.Unwrapper{}, link, frames...); !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestMonitorModeMeshesAndTunnels(t *testing.T) {
	for link, frames := range wrappings {
		for name, frame := range frames {
			t.Run(name, func(t *testing.T) {
				wantOutcomes(t, link, []string{frame}, nil)
				for size := range len(frame) { // none may panic
					if slices.Contains(outcomes(&unwrap.Unwrapper{}, link, frame[:size]), nil) {
						t.Errorf("it is whole at %d octets", size)
					}
				}
			})
		}
	}
}

func TestWiresharkFindsTheSameDatagrams(t *testing.T) {
	for link, frames := range wrappings {
		names := slices.Sorted(maps.Keys(frames))
		var inOrder []string
		for _, name := range names {
			inOrder = append(inOrder, frames[name])
		}
		if ports := tsharkPorts(t, link, inOrder); !slices.Equal(ports, slices.Repeat([]string{"8809"}, len(names))) {
			t.Errorf("in %q, tshark finds the ports %q", names, ports)
		}
	}
}

func TestAFrameThatIsTriedAgainOrPassedOnIsACopyButARepeatIsNot(t *testing.T) {
	first := wifi("\x08\x01", station1, 1) + msdu
	retry := wifi("\x08\x09", station1, 1) + msdu
	relayed := wifi("\x08\x02", station2, 9) + msdu
	repeat := wifi("\x08\x01", station1, 2) + msdu
	wantOutcomes(t, layers.LinkTypeIEEE802_11, []string{first, retry, relayed, repeat}, nil, unwrap.ErrCopy, unwrap.ErrCopy, nil)
}

func TestACaptureOfAllInterfacesShowsAMeshsFrameOnce(t *testing.T) {
	const cooked = "\x00\x00\x00\x01\x00\x06" + station1 + "\x00\x00"
	above := cooked + "\x08\x00" + ip
	below := cooked + "\x43\x05\x01\x0f\x31\x00\x00\x00\x00\x07" + station1 + ethernet
	wantOutcomes(t, layers.LinkTypeLinuxSLL, []string{above, below}, nil, unwrap.ErrCopy)
}

func TestWiFiThatCannotBeReadHasItsReason(t *testing.T) {
	encrypted := wifi("\x08\x42", station1, 1) + strings.Repeat("x", 60)
	decrypted := wifi("\x08\x42", station1, 2) + "\x01\x00\x00\x20\x00\x00\x00\x00" + msdu
	piece := wifi("\x08\x06", station1, 3) + msdu[:38]
	beacon := wifi("\x80\x00", station1, 4)
	wantOutcomes(t, layers.LinkTypeIEEE802_11, []string{encrypted, decrypted, piece, beacon},
		unwrap.ErrEncrypted, nil, unwrap.ErrWiFiFragment, unwrap.ErrNotUDP)
}

// fragment4 and fragment6 return a packet with the octets from start to end of the message's datagram.
func fragment4(start, end int) string {
	whole := udp(8809, message)
	field := start / 8
	if end < len(whole) {
		field |= 0x2000
	}
	return ipv4(layers.IPProtocolUDP, field, whole[start:end])
}

func fragment6(start, end int) string {
	whole := udp(8809, message)
	field := start
	if end < len(whole) {
		field |= 1
	}
	return ipv6(layers.IPProtocolIPv6Fragment, "\x11\x00"+uint16s(field, 0, 1)+whole[start:end])
}

func TestFragmentsAreJoinedInAnyOrder(t *testing.T) {
	var all []string
	for _, fragment := range []func(start, end int) string{fragment4, fragment6} {
		a := fragment(0, 8)
		b := fragment(8, 24)
		c := fragment(24, 30)
		overlapping := []string{a, fragment(0, 16), fragment(16, 30)}
		for _, order := range [][]string{{a, b, c}, {c, b, a}, {b, b, c, a}, {a, a, b, b, c}, overlapping} {
			want := append(slices.Repeat([]error{unwrap.ErrFragment}, len(order)-1), nil)
			wantOutcomes(t, layers.LinkTypeRaw, order, want...)
		}
		all = append(all, c, a, b)
	}
	if ports := tsharkPorts(t, layers.LinkTypeRaw, all); !slices.Equal(ports, []string{"8809", "8809"}) {
		t.Errorf("tshark finds the ports %q", ports)
	}
}

func TestAMeshsFragmentsAreJoined(t *testing.T) {
	whole := "\x40\x0f\x31\x01" + station2 + ethernet
	fragment := func(number byte, body string) string {
		return batman + "\x41\x0f\x31" + string([]byte{number << 4}) + station2 + station1 + uint16s(7, len(whole)) + body
	}
	half := len(whole) / 2
	frames := []string{fragment(0, whole[half:]), fragment(1, whole[:half])}
	wantOutcomes(t, layers.LinkTypeEthernet, frames, unwrap.ErrFragment, nil)
}

func TestFragmentsThatAreNeverJoinedAreCounted(t *testing.T) {
	var u unwrap.Unwrapper
	outcomes(&u, layers.LinkTypeRaw, fragment4(0, 8), fragment4(24, 30), fragment6(0, 16), fragment6(16, 30))
	if got := u.Unjoined(); got != 2 {
		t.Errorf("%d fragments", got)
	}
}
