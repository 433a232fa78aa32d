package sipnet

import (
	"fmt"
	"net/netip"
	"sync"
	"testing"

	"github.com/mcptt-go/mcptt/internal/signal/agent"
)

func TestPortsGoRoundTheirRange(t *testing.T) {
	for _, test := range []struct {
		first, last uint16
		want        string
	}{
		{2000, 2009, "2000/2002 2004/2006 2000/2002 "},
		{2000, 2010, "2000/2002 2004/2006 2008/2010 "},
		{65528, 65535, "65528/65530 65532/65534 65528/65530 "},
	} {
		m := &Media{first: test.first, last: test.last, next: test.first}
		var got string
		for range 3 {
			speech, floor := m.takeNextPorts()
			got += fmt.Sprintf("%d/%d ", speech, floor)
		}
		if got != test.want {
			t.Errorf("from %d to %d: %s", test.first, test.last, got)
		}
	}
}

func TestEachPortSendsAndReceivesUntilItIsClosed(t *testing.T) {
	var loop sync.Mutex
	m, err := NewMedia(&loop, 0, 0)
	if err != nil {
		t.Fatal(err)
	}
	defer m.Shutdown()
	received := make(chan string, 1)
	open := func() agent.Ports {
		loop.Lock()
		defer loop.Unlock()
		ports, err := m.Open(loopback, func(speech bool, from netip.AddrPort, datagram []byte) {
			received <- fmt.Sprintf("%s at the speech port: %v, from %d", datagram, speech, from.Port())
		})
		if err != nil {
			t.Fatal(err)
		}
		return ports
	}
	a, b := open(), open()
	fromSpeech, fromFloor := a.Numbers()
	toSpeech, toFloor := b.Numbers()
	send := func(speech bool, to uint16) error {
		loop.Lock()
		defer loop.Unlock()
		return a.Send(speech, netip.AddrPortFrom(loopback, to), 40, []byte("hello"))
	}
	for _, way := range []struct {
		speech   bool
		from, to uint16
	}{{true, fromSpeech, toSpeech}, {false, fromFloor, toFloor}} {
		if err := send(way.speech, way.to); err != nil {
			t.Fatal(err)
		}
		want := fmt.Sprintf("hello at the speech port: %v, from %d", way.speech, way.from)
		if got := <-received; got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
	loop.Lock()
	a.Close()
	b.Close()
	loop.Unlock()
	if err := send(true, toSpeech); err == nil {
		t.Error("a closed port sends")
	}
}
