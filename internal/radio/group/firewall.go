package group

import (
	"fmt"
	"time"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/monp"
	"github.com/mcptt-go/mcptt/timers"
)

// This file tells our user of a firewall that passes only some of a group's ports. There are three signs:
//
//   - a talker asks again and again who hears it (its roll call), and none of its speech comes;
//   - talkers take the floor and give it up, and none of their speech comes;
//   - speech comes, and none of the call control that would describe it.

const (
	// unheardRollCallLimit is about half of the 15 questions of a roll call.
	unheardRollCallLimit = 8
	// rollCallGap is the longest time between two questions of one roll call.
	rollCallGap = time.Second
	// recentSpeech is for how long a packet of speech shows that speech gets through.
	recentSpeech = 3 * time.Second
	// silentPressLimit is how many presses in a row must bring no speech before the fault is shown.
	silentPressLimit = 2
	// undescribedLimit is how many packets of speech must come without call control before the fault is shown.
	// They last 3 s, in which we have asked many times which call they belong to.
	undescribedLimit = 150
	// firewallFaultLifetime is for how long the fault is shown, unless what was missing comes.
	firewallFaultLifetime = time.Minute
)

// firewallWatch counts the signs of a firewall.
type firewallWatch struct {
	questions     int           // how many questions of one roll call have come without speech
	questionAt    time.Duration // when the latest question came
	silentPresses int           // how many presses in a row have brought no speech
	undescribed   int           // packets of speech since the last message of call control
	undescribedAt time.Duration // when the latest of those packets came
	expiry        *timers.Timer // runs while the fault is shown
}

// noteRollCall counts a hello in which a talker in our call asks who hears it. Too many without speech set the fault.
func (g *Group) noteRollCall(talker string) {
	f, now := &g.firewall, g.board.Now()
	if now-f.questionAt > rollCallGap {
		f.questions = 0
	}
	f.questions++
	f.questionAt = now
	mayBeBroadcasting := g.broadcastIn(callctl.B2, callctl.B3, callctl.B4) != nil
	if now-g.Call.SpeechCameAt < recentSpeech || mayBeBroadcasting {
		f.questions = 0
	}
	if f.questions == unheardRollCallLimit {
		g.reportSpeechBlocked(talker)
	}
}

// noteSilentPress counts a talker's press of which no speech has come. Too many in a row set the fault.
func (g *Group) noteSilentPress(talker string) {
	g.firewall.silentPresses++
	if g.firewall.silentPresses >= silentPressLimit {
		g.reportSpeechBlocked(talker)
	}
}

// noteSpeech clears the fault and the count of silent presses, since a packet of speech has come in the group's call.
func (g *Group) noteSpeech() {
	g.firewall.silentPresses = 0
	if g.firewall.expiry.Running() {
		g.clearFirewallFault()
	}
}

// noteUndescribedSpeech counts a packet of speech that has come while we look for its call. Too many set the fault.
func (g *Group) noteUndescribedSpeech() {
	f, now := &g.firewall, g.board.Now()
	if now-f.undescribedAt > firewallFaultLifetime {
		f.undescribed = 0
	}
	f.undescribed++
	f.undescribedAt = now
	if f.undescribed%undescribedLimit == 0 {
		symptom := fmt.Sprintf("someone talks in %s, but no call control reaches us", g.Settings.Name)
		g.setFirewallFault(symptom, fmt.Sprint("port ", monp.Port))
	}
}

// noteCallControl is called for each message of the group's call control. It clears a fault that said that none comes.
func (g *Group) noteCallControl() {
	if g.firewall.undescribed >= undescribedLimit {
		g.clearFirewallFault()
	}
	g.firewall.undescribed = 0
}

func (g *Group) reportSpeechBlocked(talker string) {
	speechPort, floorPort := g.Call.Ports()
	symptom := fmt.Sprintf("%s talks in %s, but no speech reaches us", talker, g.Settings.Name)
	g.setFirewallFault(symptom, fmt.Sprintf("ports %d and %d", speechPort, floorPort))
}

func (g *Group) setFirewallFault(symptom, ports string) {
	const format = `%s: a firewall on either radio or between them must pass UDP %s; "mcptt ports" prints the rules`
	g.board.SetFault(api.PortsBlocked, g.Settings.ID, fmt.Sprintf(format, symptom, ports))
	g.firewall.expiry.Start(firewallFaultLifetime)
}

func (g *Group) clearFirewallFault() {
	g.firewall.expiry.Stop()
	g.board.ClearFault(api.PortsBlocked, g.Settings.ID)
}
