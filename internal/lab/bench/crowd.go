package main

import (
	"fmt"
	"net/netip"
	"sync"
	"time"

	"github.com/mcptt-go/mcptt/internal/host/eventloop"
	"github.com/mcptt-go/mcptt/internal/host/sipnet"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
)

const (
	// What a server's configuration must say of a crowd.
	crowdDomain   = "bench.test"
	crowdPassword = "secret"
	crowdTag      = "crew" // every user's

	// usersPerHost keeps each address within the server's limits on a host that has not logged in.
	usersPerHost = 100
	// atOnce is how many requests are on their way at a time.
	atOnce = 100
)

// crowd is many light clients in one process, on one event loop. They speak real SIP, floor control and RTP, but have no codec.
type crowd struct {
	loop  *eventloop.Loop
	media *sipnet.Media
	kind  crowdKind
	// sendsPulses has the clients in a call show that they are there, as our radios do.
	sendsPulses bool
	clients     []*client
	byName      map[string]*client

	// These are guarded by the loop.
	speech speechCount
	tally  *tally
}

// crowdKind is how a crowd's clients use their server.
type crowdKind int

const (
	standardClients crowdKind = iota
	usingTrunks               // for their group, as our radios do
	viaProxy                  // the server is only a SIP proxy, which has no service to ask and no media to relay
)

// speechCount counts the packets of speech of all the clients.
type speechCount struct {
	sent, heard int
	delays      []time.Duration // of each packet that was heard
}

// crowdHost is one address, whose clients share an agent.
type crowdHost struct {
	agent     *agent.Agent
	transport *sipnet.Net
}

func userName(i int) string { return fmt.Sprint("u", i) }

// newCrowd returns clients that have all registered at a server. They end with the scope.
func (b *bench) newCrowd(server agent.Address, users int, kind crowdKind) *crowd {
	c := &crowd{kind: kind, byName: map[string]*client{}}
	fireTimers := func(now time.Duration) {
		for c.loop.Clock.Step(now) {
			continue
		}
	}
	c.loop = eventloop.New(fireTimers, func() {})
	c.media = must(sipnet.NewMedia(c.loop, 0, 0))
	b.Cleanup(c.loop.Stop)
	b.Cleanup(c.media.Shutdown)
	var host crowdHost
	for i := range users {
		if i%usersPerHost == 0 {
			host = c.newHost(i / usersPerHost)
			b.Cleanup(host.transport.Shutdown)
		}
		one := &client{crowd: c, name: userName(i), host: host}
		c.clients = append(c.clients, one)
		c.byName[one.name] = one
	}
	c.timeEach(c.clients, atOnce, func(one *client, done func(error)) { one.connect(server, done) })
	return c
}

// newHost listens at an address of its own in 127.1.0.0/16, which its clients then dial from.
func (c *crowd) newHost(number int) crowdHost {
	const hostsPerSubnet, port = 128, 5070
	transport := sipnet.New(c.loop)
	a := agent.New(agent.Config{
		Clock:     &c.loop.Clock,
		Rand:      eventloop.NewRand(),
		Transport: transport,
		Request:   func(in *agent.Incoming) { c.byName[in.Target().User].answer(in) },
		Drop:      func(string) {},
	})
	transport.Handler = a
	address := netip.AddrFrom4([4]byte{127, 1, byte(number / hostsPerSubnet), byte(number%hostsPerSubnet + 1)})
	check(transport.Listen(agent.UDP, netip.AddrPortFrom(address, port), nil))
	return crowdHost{agent: a, transport: transport}
}

func (c *crowd) onLoop(f func()) {
	c.loop.Lock()
	defer c.loop.Unlock()
	f()
}

// action begins something for a client, on the loop, and later gives done the outcome.
type action func(one *client, done func(error))

// timeEach takes an action for each of some clients, for together of them at a time, and returns how long each has taken.
func (c *crowd) timeEach(clients []*client, together int, begin action) (times []time.Duration) {
	var all sync.WaitGroup
	var firstFailure error
	underWay := make(chan struct{}, together)
	for _, one := range clients {
		underWay <- struct{}{}
		all.Add(1)
		c.onLoop(func() {
			began := time.Now()
			begin(one, func(err error) {
				times = append(times, time.Since(began))
				if err != nil && firstFailure == nil {
					firstFailure = fmt.Errorf("%s: %w", one.name, err)
				}
				<-underWay
				all.Done()
			})
		})
	}
	all.Wait()
	check(firstFailure)
	return times
}

// timeOne takes an action for one client, and returns how long it has taken.
func (c *crowd) timeOne(one *client, begin action) time.Duration {
	return c.timeEach([]*client{one}, 1, begin)[0]
}

// talk has clients speak for a time, evenly spread over each frame's 20 ms, and returns what was sent and heard.
func (c *crowd) talk(talkers []*client, length time.Duration) (count speechCount) {
	const slots = 20 // of a millisecond, in each frame
	c.onLoop(func() { c.speech = speechCount{} })
	began := time.Now()
	for slot := range int(length / time.Millisecond) {
		time.Sleep(time.Until(began.Add(time.Duration(slot) * time.Millisecond)))
		c.onLoop(func() {
			for i := slot % slots; i < len(talkers); i += slots {
				talkers[i].speak()
			}
		})
	}
	if late := time.Since(began) - length; late > length/20 {
		fmt.Printf("  (the machine is saturated: speaking took %v too long)\n", late.Round(time.Millisecond))
	}
	time.Sleep(time.Second) // for the last packets
	c.onLoop(func() { count = c.speech })
	return count
}
