package repair

// This file is the talker's end of repair: it keeps recent frames, and resends them within an allowance of traffic.

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/media"
	"github.com/mcptt-go/mcptt/timers"
)

const (
	// MaxWait is the longest that a listener may be set to wait for a frame.
	MaxWait = 2 * time.Second
	// keptFrames is a little more than MaxWait of speech.
	keptFrames = 128
	// resendGap is the least time between two resends of a frame, so that listeners who missed the same get one answer.
	resendGap = 30 * time.Millisecond
)

// The limits of a talker's traffic, with sizes in octets.
const (
	// maxTraffic bounds speech, repeats and resends together, as a multiple of plain speech. So a forger gains little.
	maxTraffic = 3.5
	// firstAllowance is what may be resent before any frame has earned more.
	firstAllowance = 600
	ipOverhead     = 28 // IPv4 and UDP
	maxPayload     = 1200
)

// endOfferGapsMS are the pauses between the offers that tell of a burst's end.
// That offer is repeated because a listener cannot see that it has missed the last packets.
var endOfferGapsMS = [...]int{60, 90, 150, 200, 250, 250, 300, 350}

// Keeper holds the last frames that we have sent in one call, and sends them again.
// Its user calls Begin, Add and End for each burst, and hands it the listeners' requests.
type Keeper struct {
	clock  *timers.Clock
	format media.Format
	random *rand.Rand
	send   func(to netip.Addr, datagram []byte)

	// These last from one burst to the next.
	secret      uint64 // behind the subscribers' tokens; zero until first needed
	subscribers []subscriber
	crowd       crowd
	offeredAt   time.Duration // when a request was last answered with only an offer

	ssrc      uint32
	burst     Burst
	count     int           // how many frames the burst has; zero if there is no burst
	addedAt   time.Duration // when the latest frame was added
	frames    []keptFrame   // a ring; see slot
	allowance int           // octets that may be resent

	batches    int // how often resendBatches has run for this burst
	batchTimer *timers.Timer
	endOffers  int // how many of endOfferGapsMS have been used
	endTimer   *timers.Timer
}

type keptFrame struct {
	media.Frame
	resendAfter time.Duration
}

// NewKeeper returns a keeper that has no frames. When send is given the zero address, it must send to the whole call.
func NewKeeper(clock *timers.Clock, random *rand.Rand, format media.Format, send func(netip.Addr, []byte)) *Keeper {
	k := &Keeper{clock: clock, random: random, format: format, send: send}
	k.batchTimer = clock.NewTimer(k.resendBatches)
	k.endTimer = clock.NewTimer(k.offerEnd)
	return k
}

// slot returns the place of a frame, by its number in the burst.
func (k *Keeper) slot(n int) *keptFrame { return &k.frames[n%keptFrames] }

// Begin starts a burst, whose first frame will have the timestamp given. The burst before it is forgotten.
func (k *Keeper) Begin(ssrc, timestamp uint32) {
	k.Forget()
	if k.frames == nil {
		k.frames = make([]keptFrame, keptFrames)
	}
	k.ssrc = ssrc
	k.burst = Burst{Start: timestamp, End: timestamp, PayloadType: k.format.PayloadType}
	k.batches = 0
	k.endOffers = 0
	k.allowance = firstAllowance
}

// Add keeps a copy of the burst's next frame. size is the length of the RTP packet that took the frame, and
// plainSize is what that packet would have had with neither repeats nor a lower mode.
func (k *Keeper) Add(frame media.Frame, size, plainSize int) {
	slot := k.slot(k.count)
	frame.Data = append(slot.Data[:0], frame.Data...)
	*slot = keptFrame{Frame: frame}
	k.count++
	k.burst.End = after(k.burst.End, 1)
	k.addedAt = k.clock.Now()
	k.copyLatest()

	unused := int(maxTraffic*float64(plainSize+ipOverhead)) - (size + ipOverhead)
	earned := max(unused, plainSize/2)
	k.allowance = min(k.allowance+earned, keptFrames*earned)
	k.crowd.framesLeft = max(k.crowd.framesLeft-1, 0)
	if k.count%batchFrames == 0 {
		k.resendBatches()
	}
}

// End marks the burst as over, and tells the listeners. Its frames are kept while anybody may wait for them.
func (k *Keeper) End() {
	if k.count > 0 {
		k.burst.Ended = true
		k.batchTimer.Start(batchTime)
		k.copyLatest()
		k.offerEnd()
	}
}

// Forget drops the burst. It is for when nobody would wait for its frames any more.
func (k *Keeper) Forget() {
	k.count = 0
	timers.Stop(k.batchTimer, k.endTimer)
}

// offerEnd tells the listeners that the burst has ended, and schedules the next repeat of that offer.
func (k *Keeper) offerEnd() {
	k.sendToCall(&Packet{Kind: Offer})
	if k.endOffers < len(endOfferGapsMS) {
		k.endTimer.Start(time.Duration(endOfferGapsMS[k.endOffers]) * time.Millisecond)
		k.endOffers++
	}
}

// Requested answers a listener with frames, or failing that with an offer.
// The answer goes where the speech went, whoever claims to ask.
func (k *Keeper) Requested(p *Packet) {
	if k.count == 0 || p.Talker != k.ssrc {
		return
	}
	now := k.clock.Now()
	k.crowd.note(request{at: now, listener: p.SSRC, longFade: slices.ContainsFunc(p.Spans, k.isLongFade)})
	resent := 0
	if !k.crowd.isPresent() {
		for _, s := range p.Spans {
			resent += k.resend(Between(k.burst.Start, s.Timestamp), s.Frames)
		}
	}
	if resent > 0 || now-k.offeredAt <= 2*resendGap {
		return
	}
	allowed := k.spend(headerSize + burstSize)
	if allowed {
		k.offeredAt = now
		k.sendToCall(&Packet{Kind: Offer})
	}
}

// resend sends what it may of count frames, of which the first has the number given. It returns how many it sent.
func (k *Keeper) resend(first, count int) (sent int) {
	end := min(first+count, k.count)
	oldestKept := max(k.count-keptFrames, 0)
	for n := max(first, oldestKept); n < end; {
		frames := k.claimFrames(n, end)
		if len(frames) == 0 {
			n++
			continue
		}
		p := Packet{Kind: Resend, Timestamp: after(k.burst.Start, n), Payload: k.format.AppendPayload(nil, frames)}
		allowed := k.spend(headerSize + burstSize + timestampSize + len(p.Payload))
		if !allowed {
			break
		}
		k.sendToCall(&p)
		sent += len(frames)
		n += len(frames)
	}
	return sent
}

// claimFrames returns the frames for one packet, from number first and before end, and marks them as just resent.
// It stops at a frame that was resent too recently.
func (k *Keeper) claimFrames(first, end int) (frames []media.Frame) {
	now := k.clock.Now()
	size := 0
	for n := first; n < min(end, first+batchFrames); n++ {
		slot := k.slot(n)
		size += len(slot.Data)
		if now < slot.resendAfter || size > maxPayload {
			break
		}
		frames = append(frames, slot.Frame)
		slot.resendAfter = now + resendGap
	}
	return frames
}

// spend takes a datagram's size from the allowance, and reports whether there was enough.
func (k *Keeper) spend(size int) bool {
	if k.allowance < size+ipOverhead {
		return false
	}
	k.allowance -= size + ipOverhead
	return true
}

func (k *Keeper) sendToCall(p *Packet) { k.send(netip.Addr{}, k.marshal(p)) }

// marshal completes a packet with the state of the burst.
func (k *Keeper) marshal(p *Packet) []byte {
	p.SSRC = k.ssrc
	p.Burst = k.burst
	p.Burst.Crowd = k.crowd.isPresent()
	p.Burst.Age = k.clock.Now() - k.addedAt
	return p.Marshal()
}
