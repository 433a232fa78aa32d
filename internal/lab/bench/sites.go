package main

// This file measures speech between two sites: from a talker through a gateway, the server and another gateway to a listener.

import (
	"fmt"
	"path/filepath"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/host/render"
	"github.com/mcptt-go/mcptt/internal/lab/netlab"
	"github.com/mcptt-go/mcptt/internal/tool/rig"
)

// legNames are the links of a chain, from the talker on.
var legNames = []string{"talker's link", "talker's uplink", "listener's uplink", "listener's link"}

const noSound = "in = 'none', out = 'none'"

func (b *bench) sitesFigures() {
	b.openRoom()
	if isWanted("delay") {
		b.delayAcrossSites()
	}
	if isWanted("understood") {
		b.scope(b.understandingAcrossSites)
	}
}

// chain is five hosts in a row, each of which hears only its neighbours: talker, gateway, server, gateway and listener.
type chain struct {
	air    *netlab.Air
	talker *rig.Daemon
	pids   []int
}

// fade has one leg of the chain lose what a function says. With nil, none loses anything.
func (c *chain) fade(leg int, lost func(from, to int) bool) {
	c.air.Lose(func(from, to int) bool {
		areNeighbours := max(from, to)-min(from, to) == 1
		return !areNeighbours || lost != nil && min(from, to) == leg && lost(from, to)
	})
}

// startChain starts a chain, and waits until both of its ends reach the server. The audio arguments are as for startOnAir.
func (b *bench) startChain(name, talkerAudio, listenerAudio string) *chain {
	const serverAddress = "udp://198.18.0.3:5060" // of the third host on an Air
	c := &chain{air: netlab.NewAir(b)}
	c.fade(0, nil)
	startGateway := func(user string) *rig.Daemon {
		login := fmt.Sprintf("server = {address = %q, password = %q}", serverAddress, crowdPassword)
		return b.startConfiguredOnAir(c.air, user, "ops", "audio = {"+noSound+"}\n"+login)
	}
	c.talker = b.startOnAir(c.air, name+"-talker", "ops", talkerAudio)
	near := startGateway(name + "-near")

	config := filepath.Join(b.folder, name+"-server.toml")
	writeFile(config, fmt.Sprintf("domain = 'mcptt.local'\nlisten = [%q]\n", serverAddress)+
		fmt.Sprintf(userConfig, name+"-near", crowdPassword, crowdTag)+
		fmt.Sprintf(userConfig, name+"-far", crowdPassword, crowdTag))
	host, _ := c.air.NewHost()
	var server *rig.Process
	host.Do(func() (err error) {
		server, err = rig.StartServer(b.ctx, *serverPath, config)
		return err
	})
	b.Cleanup(server.Kill)

	far := startGateway(name + "-far")
	listener := b.startOnAir(c.air, name+"-listener", "ops", listenerAudio)
	for _, d := range []*rig.Daemon{c.talker, listener} {
		b.await(d.Name+" has no gateway", func() bool { return must(d.Status(b.ctx)).Groups[0].Reach == api.ReachGateway })
	}
	for _, p := range []*rig.Process{c.talker.Process, near.Process, server, far.Process, listener.Process} {
		c.pids = append(c.pids, p.Cmd.Process.Pid)
	}
	return c
}

// delayAcrossSites compares the delay from mouth to ear along a chain with that on one link.
func (b *bench) delayAcrossSites() {
	const talkerAudio, listenerAudio = "in = 'microphone', out = 'tones'", "in = 'quiet.monitor', out = 'ear'"
	oneLink := func() []int {
		air := netlab.NewAir(b)
		talker := b.startOnAir(air, "talker", "ops", talkerAudio)
		listener := b.startOnAir(air, "listener", "ops", listenerAudio)
		b.sleep(timeToMeet)
		b.press(talker)
		return []int{talker.Cmd.Process.Pid, listener.Cmd.Process.Pid}
	}
	twoSites := func() []int {
		c := b.startChain("chain", talkerAudio, listenerAudio)
		b.press(c.talker)
		return c.pids
	}
	systems := []*system{{name: "delay on one link", start: oneLink}, {name: "delay between two sites", start: twoSites}}
	b.measureInTurn(systems)
	printSystems(systems)
}

// understandingAcrossSites scores one chain for each leg, all at once. Each has its fades on that leg.
func (b *bench) understandingAcrossSites() {
	var chains []*chain
	var talkers []*rig.Daemon
	for leg := range legNames {
		c := b.startChain(fmt.Sprint("chain", leg),
			"in = 'microphone', out = 'none', period = '20ms'",
			fmt.Sprintf("in = 'none', out = '%s', period = '20ms'", addEar(leg)))
		chains = append(chains, c)
		talkers = append(talkers, c.talker)
	}
	rows := [][]string{slices.Concat([]string{"ESTOI, AND MEDIAN DELAY"}, legNames)}
	for _, link := range fadingLinks {
		for leg, c := range chains {
			c.fade(leg, link.newLoss())
		}
		b.sleep(time.Second)
		rows = append(rows, append([]string{link.name}, b.scores(talkers, len(chains))...))
	}
	fmt.Println(render.Table(rows))
}
