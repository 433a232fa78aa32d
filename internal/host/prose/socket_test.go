package prose

import (
	"net"
	"net/netip"
	"testing"

	"golang.org/x/net/ipv4"
)

// BenchmarkDatagram sends one datagram to itself and reads it, by our raw calls and by x/net's.
func BenchmarkDatagram(b *testing.B) {
	at, payload := netip.MustParseAddrPort("127.0.0.77:28999"), make([]byte, 80)
	must := func(b *testing.B, err error) {
		if err != nil {
			b.Fatal(err)
		}
	}
	b.Run("raw", func(b *testing.B) {
		l, err := Open(Options{Interface: "lo", Address: at.Addr(), IPv4: true, TTL: 1, Ports: []uint16{at.Port()}})
		must(b, err)
		defer func() { must(b, l.Close()) }()
		var d datagram
		b.ReportAllocs()
		for b.Loop() {
			must(b, l.Send(at.Port(), at, 0, 0, payload))
			if _, ok := d.read(l.local[familyIPv4].sockets[at.Port()]); !ok {
				b.Fatal("nothing came")
			}
		}
	})
	b.Run("x/net", func(b *testing.B) {
		to := net.UDPAddrFromAddrPort(at)
		udp, err := net.ListenUDP("udp4", to)
		must(b, err)
		defer udp.Close()
		conn, route := ipv4.NewPacketConn(udp), &ipv4.ControlMessage{Src: to.IP}
		must(b, conn.SetControlMessage(ipv4.FlagDst, true))
		b.ReportAllocs()
		for b.Loop() {
			_, err := conn.WriteTo(payload, route, to)
			must(b, err)
			_, _, _, err = conn.ReadFrom(payload)
			must(b, err)
		}
	})
}
