//go:build vm

package vm

import "strings"

// checkRanks holds the reference's table to the air, at the talker and at each machine that forwards.
func (g *guest) checkRanks(network string, talker, listener *station, forwarders ...string) {
	t := g.t
	t.Helper()
	do, say := talker.insist, "say "+g.phrase("private")+" "
	captured := g.onAir(
		do("call")+do(say+"ops"),
		do("upgrade imminent-peril")+do(say+"ops"),
		do("upgrade emergency")+do(say+"ops")+do("downgrade"),
		do(say+listener.name),
		do("upgrade emergency "+listener.name+" || "+talker.client+" private --emergency "+listener.name)+
			do(say+listener.name)+do("hangup "+listener.name),
	)
	for _, a := range captured {
		t.Log(a.frames)
	}
	older := strings.HasPrefix(g.run("uname -r"), "6.1.")
	for call, pair := range map[string][2]air{"group": {captured[0], captured[2]}, "private": {captured[3], captured[4]}} {
		cells := strings.Split(reference.section(t, "`[priority]`").all(t, `\| `+network+` \| `+call+` \| (.*) \|`)[0], " | ")
		ranked, peril := cells[1], voice
		if older {
			ranked, peril = cells[0], video
		}
		for i, machine := range append([]string{talker.name}, forwarders...) {
			want := [3]category{bestEffort, bestEffort, bestEffort}
			if ranked == "every hop" || ranked == "the first hop" && i == 0 {
				want = [3]category{video, peril, voice}
			}
			check := func(callType string, a air, want category) {
				if got, sent := a.categories()[machine]; !sent || got != want {
					t.Errorf("%s must send a %s call of type %s as %v; the air has %v", machine, call, callType, want, a.frames)
				}
			}
			check("basic", pair[0], want[0])
			check("emergency", pair[1], want[2])
			if call == "group" {
				check("imminent-peril", captured[1], want[1])
			}
		}
	}
}
