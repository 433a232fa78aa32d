package doctor

import (
	"bytes"
	"encoding/binary"
	"errors"
	"strings"
	"testing"

	"github.com/mdlayher/genetlink"
	"github.com/mdlayher/genetlink/genltest"
	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"
)

// The numbers are those of linux/nl80211.h. No Wi-Fi driver has been asked.
func TestPowerSavingAgainstAStandInKernel(t *testing.T) {
	const getPowerSave, ifIndex, psState = 62, 3, 93
	attribute := func(kind uint16, value uint32) []byte {
		order := binary.NativeEndian
		return order.AppendUint32(order.AppendUint16(order.AppendUint16(nil, 8), kind), value)
	}
	conn := genltest.Dial(genltest.ServeFamily(genetlink.Family{ID: 30, Version: 1, Name: "nl80211"},
		genltest.CheckRequest(30, getPowerSave, netlink.Request,
			func(request genetlink.Message, _ netlink.Message) ([]genetlink.Message, error) {
				for state := range uint32(2) {
					if bytes.Equal(request.Data, attribute(ifIndex, 10+state)) {
						return []genetlink.Message{{Data: attribute(psState, state)}}, nil
					}
				}
				return nil, genltest.Error(int(unix.ENODEV))
			})))
	for index, want := range map[int]bool{10: false, 11: true} {
		if on, err := askPowerSaving(conn, index); on != want || err != nil {
			t.Errorf("interface %d: %v, %v", index, on, err)
		}
	}
	if _, err := askPowerSaving(conn, 1); !errors.Is(err, errNotWiFi) {
		t.Errorf("a wired interface: %v", err)
	}
}

func TestPowerSavingOfLoopbackIsUnknown(t *testing.T) {
	if _, err := PowerSaving("lo"); err == nil || !strings.Contains(err.Error(), "lo") {
		t.Errorf("got %v", err)
	}
}
