package prose

import (
	"fmt"
	"net/netip"
	"testing"
)

var us, them = netip.MustParseAddr("198.18.0.1"), netip.MustParseAddr("198.18.0.2")

func TestEveryEchoOfABurstIsKnownOnce(t *testing.T) {
	var e echoes
	const burst = echoGeneration * 3 / 2
	for i := range burst {
		e.sent(us, fmt.Append(nil, i))
	}
	for i := range burst {
		if d := fmt.Append(nil, i); e.consume(them, d) || !e.consume(us, d) || e.consume(us, d) {
			t.Fatalf("datagram %d", i)
		}
	}
}

func TestEchoesThatNeverComeAreForgotten(t *testing.T) {
	var e echoes
	for i := range 10 * echoGeneration {
		e.sent(us, fmt.Append(nil, i))
	}
	if n := len(e.recent) + len(e.older); n > 2*echoGeneration {
		t.Errorf("%d are kept", n)
	}
}

func TestEchoesDoNotAllocate(t *testing.T) {
	var e echoes
	d := make([]byte, 80)
	if n := testing.AllocsPerRun(1000, func() {
		d[0]++
		e.sent(us, d)
		e.consume(us, d)
	}); n > 0 {
		t.Errorf("%v allocations for each", n)
	}
}
