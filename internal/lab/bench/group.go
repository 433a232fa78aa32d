package main

// This file measures one large group at mcptt-server: of members with trunks, as our radios are, and of standard members.

import (
	"fmt"
	"net/netip"
	"time"

	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/body"
	"github.com/mcptt-go/mcptt/internal/signal/trunk"
	"github.com/mcptt-go/mcptt/monp"
)

// crowdGroup is the group that every account of a crowd is in.
const crowdGroup = "sip:ops@mcptt.local"

func (b *bench) groupFigures() {
	for _, members := range []int{50, 500} {
		if name := fmt.Sprint("group of ", members, " trunks:"); isWanted(name) {
			fmt.Println(name)
			b.scope(func() { b.groupOfTrunks(members) })
		}
		if name := fmt.Sprint("group of ", members, " standard members:"); isWanted(name) {
			fmt.Println(name)
			b.scope(func() {
				call := b.newAdhocCall(agent.TLS, members)
				call.setUp(body.Parts{Info: body.Info{SessionType: body.Prearranged, RequestURI: crowdGroup}})
				call.steadySpeech()
				fmt.Printf("  %.1f MB\n", peakMemory(call.serverPID))
			})
		}
	}
}

// groupOfTrunks has every member open a trunk of its own, as if each were alone at its site.
// That is the most work for the server.
func (b *bench) groupOfTrunks(members int) {
	pid, address := b.startServer(agent.TLS, members+1)
	c := b.newCrowd(address, members+1, usingTrunks)
	talker := c.clients[0]
	openAll := func() {
		for _, one := range c.clients {
			one.openTrunk()
		}
	}
	untilJoined := c.expect(inGroup, len(c.clients), openAll).wait(b)
	b.sleep(5 * time.Second) // for the first pulses, which bring a new member up to date

	length := *speechLength / 4
	idle := usageDuring(func() { b.sleep(length) }, pid)
	untilAlerted := c.expect(alerted, members, talker.raiseAlert).wait(b)
	var count speechCount
	used := usageDuring(func() { count = c.talk([]*client{talker}, length) }, pid)
	due := count.sent * members
	fmt.Printf("  all joined in %s; an alert at all in %s; idle CPU %.1f %%\n",
		milliseconds(untilJoined), milliseconds(untilAlerted), percentOf(idle.cpu, length))
	fmt.Printf("  speech: %d of %d packets lost; through the relay %s; CPU %.1f %%; %.1f MB\n",
		due-count.heard, due, medianAnd99th(count.delays), percentOf(used.cpu, length), peakMemory(pid))
}

func (c *client) openTrunk() {
	wish := trunk.GroupState{Group: trunk.KeyOf(crowdGroup), WantsMedia: true}
	c.trunk = trunk.NewClient(trunk.ClientConfig{
		Clock: &c.crowd.loop.Clock, OpenPorts: c.crowd.media.Open, Content: agent.FromClient,
		Dial:   func(done func(*agent.Dialog, netip.Addr)) { done(c.newDialog(service), c.route.Flow.Local.Addr()) },
		Groups: func() []trunk.GroupState { return []trunk.GroupState{wish} },
		Pulsed: func() {
			if _, joined := c.trunk.Joined(wish.Group); joined {
				c.learn(inGroup)
			}
		},
		Receive: func(p *trunk.Packet) {
			if p.Kind == trunk.Speech {
				c.receiveSpeech(p.Datagram)
			} else {
				c.learn(alerted)
			}
		},
		Doubt: func() {},
		Drop:  func(string) {},
		Moved: func(_, _, _, _ string) {},
	})
	c.trunk.Start()
}

func (c *client) sendOnTrunk(kind trunk.Kind, datagram []byte) {
	c.trunk.Send(&trunk.Packet{Kind: kind, Group: trunk.KeyOf(crowdGroup), Datagram: datagram})
}

func (c *client) raiseAlert() {
	alert := monp.Message{
		Type: monp.GroupEmergencyAlert, GroupID: crowdGroup, OriginatingUserID: c.id(), OrganizationName: "crew",
	}
	datagram, _ := alert.AppendBinary(nil) // a failure shows as no alert
	c.sendOnTrunk(trunk.CallControl, datagram)
}
