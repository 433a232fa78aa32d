package gateway

import (
	"encoding/hex"
	"reflect"
	"strings"
	"testing"
	"time"
)

// specified is a gateway's beacon, as the specification lays it out: it hears two users, and relays the speech of "ann".
var specified = strings.ReplaceAll("a59f4a08 04 03 05 02 0000002a 03 000000 00000001 00000002 616e6e", " ", "")

func TestBeaconHasTheLayoutOfTheSpecification(t *testing.T) {
	want := &beacon{
		group: 0xa59f4a08, role: gateway, interval: 500 * time.Millisecond, wantsBeacons: true, arrived: true,
		heard: []userKey{1, 2}, talkerSSRC: 42, talker: "ann",
	}
	data := want.marshal()
	if got := hex.EncodeToString(data); got != specified {
		t.Errorf("got %s", got)
	}
	const padding = 0
	if got := parseBeacon(append(data, padding)); !reflect.DeepEqual(got, want) {
		t.Errorf("it is read as %+v", got)
	}
}

func TestBeaconThatIsCutShortOrHasAnUnknownRoleIsIgnored(t *testing.T) {
	data, _ := hex.DecodeString(specified)
	for length := range len(data) {
		if got := parseBeacon(data[:length]); got != nil {
			t.Errorf("%d octets are read as %+v", length, got)
		}
	}
	data[4] = byte(gateway) + 1
	if got := parseBeacon(data); got != nil {
		t.Errorf("an unknown role is read as %+v", got)
	}
}
