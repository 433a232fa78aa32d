package callctl

import "time"

// An announcement reaches only its sender's neighbours, and their neighbours would learn of
// it a refresh interval later. Unless strict, every member passes a new emergency
// on at once. In a crowd each does so with a chance that keeps the total small.

const (
	relayers    = 3  // in one neighbourhood, on average, for each repeat
	smallCrowd  = 8  // neighbours, of whom most may have gone out of range in the last half minute
	relayEnough = 32 // copies heard, after which a member holds back
	relaySpread = 30 * time.Millisecond
)

func (g *Group) startRelay() {
	g.copies = 0
	g.relays.startAfter(g.env.between(0, relaySpread), urgentRepeats, func() {
		neighbours := 0
		if g.cfg.Neighbours != nil {
			neighbours = g.cfg.Neighbours()
		}
		wanted := len(g.emergencies.standing) > 0 && g.fsm.In(S3, S4, S5) && g.copies < relayEnough
		if wanted && (neighbours <= smallCrowd || g.env.Rand.IntN(neighbours) < relayers) {
			g.env.send(g.announcement())
		}
	})
}
