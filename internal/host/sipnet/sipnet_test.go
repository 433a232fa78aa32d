package sipnet

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/mcptt/internal/base/selfsigned"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
)

// These tests use only the loopback interface and pipes. They wait for events, and never for a time.

var loopback = netip.MustParseAddr("127.0.0.1")

func request(callID string) string {
	return "OPTIONS sip:a@b SIP/2.0\r\nVia: SIP/2.0/TCP h;branch=z9hG4bK1\r\nCall-ID: " + callID + "\r\nContent-Length: 0\r\n\r\n"
}

// end is a Net, and its Handler.
type end struct {
	*Net
	t      *testing.T
	events chan event
}

type event struct {
	what string // the Call-ID of a message, "malformed", "too long" or "closed"
	flow agent.Flow
}

type recorder chan event

func (r recorder) Receive(f agent.Flow, m sip.Message) { r <- event{m.CallID().Value(), f} }
func (r recorder) Closed(f agent.Flow)                 { r <- event{"closed", f} }

func (r recorder) ReceiveFrame(f agent.Flow, frame []byte) { r <- event{"frame " + string(frame), f} }

func (r recorder) ReceiveBeat(f agent.Flow, isAnswer bool) {
	if isAnswer {
		r <- event{"answer", f}
	} else {
		r <- event{"beat", f}
	}
}

func (r recorder) Malformed(f agent.Flow, _ sip.Message, tooLong bool) {
	if tooLong {
		r <- event{"too long", f}
	} else {
		r <- event{"malformed", f}
	}
}

func newEnd(t *testing.T) *end {
	e := &end{Net: New(&sync.Mutex{}), t: t, events: make(chan event, 16)}
	e.Handler = recorder(e.events)
	t.Cleanup(e.Shutdown)
	return e
}

func (e *end) expect(want string) agent.Flow {
	e.t.Helper()
	got := <-e.events
	if got.what != want {
		e.t.Fatalf("got %q, want %q", got.what, want)
	}
	return got.flow
}

// listen listens at a port of the kernel's choice, with a new certificate that the address trusts.
func (e *end) listen(network agent.Network) agent.Address {
	e.t.Helper()
	certificate, key, err := selfsigned.New("test", []string{loopback.String()})
	if err != nil {
		e.t.Fatal(err)
	}
	pair, err := tls.X509KeyPair(certificate, key)
	if err != nil {
		e.t.Fatal(err)
	}
	if err := e.Listen(network, netip.AddrPortFrom(loopback, 0), func() *tls.Certificate { return &pair }); err != nil {
		e.t.Fatal(err)
	}
	address := agent.Address{Network: network, Host: loopback.String(), Trust: x509.NewCertPool()}
	address.Trust.AppendCertsFromPEM(certificate)
	e.onLoop(func() {
		for _, l := range e.listeners {
			address.Port = addrPort(l.Addr()).Port()
		}
		for at := range e.sockets {
			address.Port = at.Port()
		}
	})
	return address
}

func (e *end) dial(to agent.Address) (f agent.Flow, err error) {
	dialled := make(chan struct{})
	e.onLoop(func() {
		e.Dial(to, func(flow agent.Flow, failure error) {
			f, err = flow, failure
			close(dialled)
		})
	})
	<-dialled
	return f, err
}

func (e *end) send(f agent.Flow, message string) { e.onLoop(func() { e.Send(f, []byte(message)) }) }

// pipe gives the end a stranger's connection, on which each write is one read, and returns the stranger's side.
func (e *end) pipe(port uint16) net.Conn {
	ours, theirs := net.Pipe()
	e.t.Cleanup(func() { theirs.Close() })
	remote := net.TCPAddrFromAddrPort(netip.AddrPortFrom(loopback, port))
	e.onLoop(func() { e.beginProbation(agent.TCP, addressed{ours, remote}) })
	return theirs
}

type addressed struct {
	net.Conn
	remote net.Addr
}

func (a addressed) RemoteAddr() net.Addr { return a.remote }

func write(t *testing.T, conn net.Conn, chunks ...string) {
	t.Helper()
	for _, chunk := range chunks {
		if _, err := io.WriteString(conn, chunk); err != nil {
			t.Fatal(err)
		}
	}
}

func TestMessagesGoBothWaysOnEachNetwork(t *testing.T) {
	for _, network := range []agent.Network{agent.UDP, agent.TCP, agent.TLS} {
		t.Run(string(network), func(t *testing.T) {
			server, client := newEnd(t), newEnd(t)
			out, err := client.dial(server.listen(network))
			if err != nil {
				t.Fatal(err)
			}
			client.send(out, request("there"))
			back := server.expect("there")
			server.send(back, request("back"))
			if got := client.expect("back"); got != out || back.Remote != out.Local {
				t.Errorf("the flows are %v, %v and %v", out, back, got)
			}
			if out.Reliable() {
				client.onLoop(func() { client.Close(out) })
				server.expect("closed")
			}
		})
	}
}

func TestAnEndThatListensByUDPDialsFromThatPort(t *testing.T) {
	a, b := newEnd(t), newEnd(t)
	own := a.listen(agent.UDP)
	f, err := a.dial(b.listen(agent.UDP))
	if err != nil || f.Local.Port() != own.Port {
		t.Errorf("it listens at %v and dials %v, %v", own, f, err)
	}
}

func TestAnUnknownCertificateIsRefused(t *testing.T) {
	address := newEnd(t).listen(agent.TLS)
	address.Trust = x509.NewCertPool()
	if _, err := newEnd(t).dial(address); !errors.Is(err, agent.ErrCertificate) {
		t.Errorf("the error is %v", err)
	}
}

func TestAnErrorLosesItsAddresses(t *testing.T) {
	refused := &net.OpError{Op: "dial", Net: "tcp", Source: &net.TCPAddr{Port: 40000}, Err: syscall.ECONNREFUSED}
	if got := plainError(refused).Error(); got != "connection refused" {
		t.Errorf("the error is %q", got)
	}
}

func TestAStreamIsCutIntoMessagesHoweverItArrives(t *testing.T) {
	e := newEnd(t)
	peer := e.pipe(1)
	// The second message's last line end comes alone, and is no keepalive. Neither is the content of a frame.
	const lineEnd, frame = "\r\n", "$\x00\x04\r\n\r\n"
	write(t, peer, request("1")+strings.TrimSuffix(request("2"), lineEnd), lineEnd, lineEnd+frame[:2], frame[2:5],
		frame[5:]+request("3")[:9], request("3")[9:]+agent.Beat)
	for _, want := range []string{"1", "2", "answer", "frame \r\n\r\n", "3", "beat"} {
		e.expect(want)
	}
}

func TestAFaultyMessageEndsItsStream(t *testing.T) {
	tooLong := strings.Replace(request("1"), "Length: 0", fmt.Sprint("Length: ", agent.MaxMessage), 1)
	for message, want := range map[string]string{"not SIP at all\r\n\r\n": "malformed", tooLong: "too long"} {
		e := newEnd(t)
		peer := e.pipe(1)
		write(t, peer, message)
		e.expect(want)
		peer.Close()
		e.expect("closed")
	}
}

func TestAHostsStrangersAreLimitedUntilOneIsKept(t *testing.T) {
	e := newEnd(t)
	e.Handler = recorder(make(chan event, 2*maxStrangersPerHost))
	served := func() (count int) {
		e.onLoop(func() { count = len(e.streams) })
		return count
	}
	for port := range uint16(maxStrangersPerHost + 1) {
		e.pipe(port)
	}
	if got := served(); got != maxStrangersPerHost {
		t.Fatalf("%d are served", got)
	}
	e.onLoop(func() { e.Keep(agent.Flow{Network: agent.TCP, Remote: netip.AddrPortFrom(loopback, 0)}, true) })
	e.pipe(1000)
	if got := served(); got != maxStrangersPerHost+1 {
		t.Errorf("after a login %d are served", got)
	}
}
