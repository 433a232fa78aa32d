package main

// This file measures one large ad hoc group call at mcptt-server.

import (
	"fmt"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/body"
	"github.com/mcptt-go/mcptt/internal/signal/floorctl"
)

func (b *bench) adhocFigures() {
	for _, kind := range []struct {
		network agent.Network
		by      string // how the members are chosen
		sizes   []int
	}{
		{agent.TLS, "list", []int{50, 100, 250, 500}},
		{agent.TLS, "criteria", []int{50, 100, 250, 500}},
		{agent.UDP, "list", []int{500}},
	} {
		for _, members := range kind.sizes {
			if name := fmt.Sprint("ad hoc ", kind.network, " ", kind.by, " ", members, ":"); isWanted(name) {
				fmt.Println(name)
				b.scope(func() { b.newAdhocCall(kind.network, members).measure(kind.by == "list") })
			}
		}
	}
}

// adhocCall is a crowd that is all in one call, and its server.
type adhocCall struct {
	*crowd
	b         *bench
	serverPID int
	caller    *client
	members   []*client // besides the caller
}

func (b *bench) newAdhocCall(network agent.Network, members int) *adhocCall {
	pid, address := b.startServer(network, members+1)
	c := b.newCrowd(address, members+1, standardClients)
	c.sendsPulses = true
	return &adhocCall{crowd: c, b: b, serverPID: pid, caller: c.clients[0], members: c.clients[1:]}
}

// measure takes the call from its set-up to its end. Each step prints a line.
func (a *adhocCall) measure(byList bool) {
	memoryRegistered := peakMemory(a.serverPID)
	a.setUp(a.invitation(byList))
	a.steadySpeech()
	memoryInCall := peakMemory(a.serverPID)
	a.b.scope(a.pressInTurn)
	a.emergencyDuringSpeech()
	a.emergencyWithPress()
	a.pressAtOnce()
	a.cancelEmergencies()
	ending := a.expect(hungUpOn, len(a.members), func() { a.caller.session.End(agent.EndedForAll.Content()) }).wait(a.b)
	fmt.Printf("  ended for all in %s; %.1f MB registered, %.1f MB in the call, %.0f kB a member in all; %.1f MB at the end\n",
		milliseconds(ending), memoryRegistered, memoryInCall, 1000*memoryInCall/float64(len(a.members)), peakMemory(a.serverPID))
}

// invitation returns the body of the caller's INVITE, which names the members or has criteria.
func (a *adhocCall) invitation(byList bool) body.Parts {
	parts := body.Parts{Info: body.Info{SessionType: body.Adhoc}}
	if byList {
		for _, one := range a.members {
			parts.List = append(parts.List, one.id())
		}
	} else {
		parts.Info.Criteria = "tag:" + crowdTag
	}
	return parts
}

// setUp has the caller speak from its 200 on, while the others are still joining.
func (a *adhocCall) setUp(parts body.Parts) {
	a.caller.asksForFloor = true
	var untilAnswered, untilAllIn time.Duration
	var firstWords <-chan speechCount
	used := usageDuring(func() {
		allIn := a.expect(joined, len(a.members), func() {})
		untilAnswered = a.timeOne(a.caller, func(one *client, done func(error)) { one.call(service, parts, done) })
		firstWords = a.startSpeech(time.Second)
		untilAllIn = allIn.wait(a.b)
	}, a.serverPID)
	cpuPerMember := used.cpu.Microseconds() / int64(len(a.members))
	fmt.Printf("  answered in %s, all in after %s, for %d µs of CPU a member; of the first words %s\n",
		milliseconds(untilAnswered), milliseconds(untilAllIn), cpuPerMember, a.losses(<-firstWords))
}

// startSpeech has the caller speak in the background. The count comes when the speech is over.
func (a *adhocCall) startSpeech(length time.Duration) <-chan speechCount {
	count := make(chan speechCount, 1)
	go func() { count <- a.talk([]*client{a.caller}, length) }()
	return count
}

// losses says how much of the caller's speech has not reached the members.
func (a *adhocCall) losses(count speechCount) string {
	due := count.sent * len(a.members)
	return fmt.Sprintf("%d of %d packets lost", due-count.heard, due)
}

func (a *adhocCall) steadySpeech() {
	length := *speechLength / 4
	var count speechCount
	used := usageDuring(func() { count = <-a.startSpeech(length) }, a.serverPID)
	microsecondsPerMember := float64(used.cpu.Microseconds()) / length.Seconds() / float64(len(a.members))
	fmt.Printf("  speech: %s; through the relay %s; CPU %.1f %%, %.0f µs a second for each member\n",
		a.losses(count), medianAnd99th(count.delays), percentOf(used.cpu, length), microsecondsPerMember)
	a.releaseFloor(a.caller)
}

// releaseFloor returns when every client has been told that the floor is idle.
func (a *adhocCall) releaseFloor(talker *client) {
	a.expect(toldIdle, len(a.clients), func() { talker.sendFloor(floorctl.Release) }).wait(a.b)
}

func (a *adhocCall) pressInTurn() {
	const presses = 100
	var atServer, atClient, untilAllTold []time.Duration
	stamps := a.b.openFloorStamps()
	for i := range presses {
		a.b.sleep(20 * time.Millisecond)
		talker := a.members[i%len(a.members)]
		allTold := a.expect(toldTaken, len(a.members), func() {})
		atClient = append(atClient, a.timeOne(talker, (*client).press))
		atServer = append(atServer, stamps.timeToGrant())
		untilAllTold = append(untilAllTold, allTold.wait(a.b))
		a.releaseFloor(talker)
	}
	fmt.Printf("  floor granted at the server in %s, at worst %.2f ms; at the client in %s; all told in %s\n",
		medianAnd99th(atServer), slices.Max(atServer).Seconds()*1000, medianAnd99th(atClient), medianAnd99th(untilAllTold))
}

// emergencyDuringSpeech has a member raise an emergency while the caller speaks.
func (a *adhocCall) emergencyDuringSpeech() {
	a.timeOne(a.caller, (*client).press)
	speech := a.startSpeech(time.Second)
	a.b.sleep(100 * time.Millisecond)
	took := a.expect(reinvited, len(a.members), func() { a.members[0].raiseEmergency(false) }).wait(a.b)
	count := <-speech
	fmt.Printf("  an emergency known to all in %s; meanwhile %s, the latest by %s\n",
		milliseconds(took), a.losses(count), milliseconds(slices.Max(count.delays)))
	a.releaseFloor(a.caller)
}

// emergencyWithPress has another member raise an emergency while the floor is idle, and ask for the floor in the same re-INVITE.
func (a *adhocCall) emergencyWithPress() {
	raiser := a.members[1]
	allTold := a.expect(reinvited, len(a.members), func() {})
	untilGranted := a.timeOne(raiser, func(one *client, done func(error)) {
		one.onGrant = done
		one.raiseEmergency(true)
	})
	allTold.wait(a.b)
	fmt.Printf("  from a second emergency's re-INVITE to its Floor Granted %s\n", milliseconds(untilGranted))
	a.b.sleep(time.Second) // for the last answers
	a.releaseFloor(raiser)
}

// cancelEmergencies ends both emergencies, since nobody can end the call for all while another user's emergency stands.
func (a *adhocCall) cancelEmergencies() {
	for _, raiser := range a.members[:2] {
		a.timeOne(raiser, (*client).cancelEmergency)
		a.b.sleep(time.Second) // for the server to tell the others
	}
}

func (a *adhocCall) pressAtOnce() {
	var untilFirstGrant time.Duration // guarded by the loop
	pressAll := func() {
		began := time.Now()
		for _, one := range a.members {
			one.press(func(err error) {
				if err == nil && untilFirstGrant == 0 {
					untilFirstGrant = time.Since(began)
				}
			})
		}
	}
	took := a.expect(pressAnswered, len(a.members), pressAll).wait(a.b)
	a.onLoop(func() {
		fmt.Printf("  all press at once: granted in %s, each answered in %s\n", milliseconds(untilFirstGrant), milliseconds(took))
	})
}
