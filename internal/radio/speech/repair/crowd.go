package repair

import (
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/media"
)

// When many listeners ask, it costs less to resend everything than to be asked. The talker then sends each
// batch of frames three more times, and sets Burst.Crowd so that nobody asks.

const (
	// A crowd is more than crowdRequests requests in a second, from at least crowdListeners listeners.
	crowdRequests  = 30
	crowdListeners = 8
	// crowdFrames is how many frames are resent unasked, before the talker tries without.
	crowdFrames = 750
	// longFadeFrames is the most that a listener lacks after a short fade.
	longFadeFrames = 20

	batchFrames = media.MaxPacketFrames
	batchTime   = batchFrames * media.FrameDuration
)

// A batch is sent again after each of these numbers of batches. The longest lag still reaches a listener within its wait.
var (
	shortFadeLags = [...]int{1, 2, 3}
	longFadeLags  = [...]int{1, 4, 6}
)

// crowd is what a keeper knows of how many listeners need repairs.
type crowd struct {
	requests   []request // those that came in the last second
	framesLeft int       // until the talker stops resending unasked; zero when there is no crowd
	lags       [3]int    // shortFadeLags or longFadeLags, as chosen when the crowd was found
}

// request records that a listener has asked for frames.
type request struct {
	at       time.Duration
	listener uint32 // its SSRC
	longFade bool
}

func (c *crowd) isPresent() bool { return c.framesLeft > 0 }

// note counts a request. If the last second's requests make a crowd, it starts the resending of everything.
func (c *crowd) note(latest request) {
	c.requests = slices.DeleteFunc(c.requests, func(r request) bool { return latest.at-r.at > time.Second })
	c.requests = append(c.requests, latest)
	if len(c.requests) <= crowdRequests {
		return
	}
	listeners := map[uint32]bool{}
	lags := shortFadeLags
	for _, r := range c.requests {
		listeners[r.listener] = true
		if r.longFade {
			lags = longFadeLags
		}
	}
	c.requests = c.requests[1:]
	if len(listeners) >= crowdListeners && !c.isPresent() {
		c.framesLeft = crowdFrames
		c.lags = lags
	}
}

// isLongFade reports whether a span lacks much of the burst. A late joiner also asks for frames before the start.
func (k *Keeper) isLongFade(s Span) bool {
	beforeStart := max(-Between(k.burst.Start, s.Timestamp), 0)
	return s.Frames-beforeStart > longFadeFrames
}

// resendBatches is called once in the time of each batch, and sends earlier batches again if there is a crowd.
// After the burst's end it goes on by a timer, until nobody would wait any more.
func (k *Keeper) resendBatches() {
	k.batches++
	if k.crowd.isPresent() {
		for _, lag := range k.crowd.lags {
			k.resend((k.batches-1-lag)*batchFrames, batchFrames)
		}
	}
	if !k.burst.Ended {
		return
	}
	batchesSinceEnd := k.batches - k.count/batchFrames
	if time.Duration(batchesSinceEnd)*batchTime < MaxWait {
		k.batchTimer.Start(batchTime)
	} else {
		k.Forget()
	}
}
