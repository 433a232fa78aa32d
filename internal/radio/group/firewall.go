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
	questions     int // of a roll call, without speech
	questionAt    time.Duration
	silentPresses int // in a row
	undescribed   int // packets of speech since the last message of call control
	undescribedAt time.Duration
	expiry        *timers.Timer // runs while the fault is shown
}

// noteRollCall takes a discovery message (a hello) in which a member who is talking in our call asks who hears it.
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

// noteSilentPress takes the end of a talker's press of which no speech has come.
func (g *Group) noteSilentPress(talker string) {
	g.firewall.silentPresses++
	if g.firewall.silentPresses >= silentPressLimit {
		g.reportSpeechBlocked(talker)
	}
}

// noteSpeech takes each packet of speech in the group's call.
func (g *Group) noteSpeech() {
	g.firewall.silentPresses = 0
	if g.firewall.expiry.Running() {
		g.clearFirewallFault()
	}
}

// noteUndescribedSpeech takes each packet of speech that comes while we look for its call.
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

// noteCallControl takes each message of the group's call control.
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
