package repair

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
	MaxWait    = 2 * time.Second
	keptFrames = 128

	// crossing requests, of listeners who missed the same, get one answer.
	crossing = 30 * time.Millisecond
	// mostTraffic bounds speech, repeats and resends together, in plain streams. So a forger gains little.
	mostTraffic = 3.5
	overhead    = 28 // octets of IPv4 and UDP
	firstResend = 600
	maxPayload  = 1200

	// With more requests in a second, from so many listeners, resending everything costs less than being asked.
	crowdRequests, crowdListeners = 30, 8
	longFade                      = 20  // frames
	crowdFrames                   = 750 // then it is tried without
	batchFrames                   = media.MaxPacketFrames
	batchTime                     = batchFrames * media.FrameDuration
)

var (
	// The batches after which a batch goes again in a crowd. The last is just in time.
	shortLags, longLags = [...]int{1, 2, 3}, [...]int{1, 4, 6}
	// endGaps, in milliseconds, lie between the offers that tell of a burst's end, which a listener cannot see that it has missed.
	endGaps = [...]time.Duration{60, 90, 150, 200, 250, 250, 300, 350}
)

// Keeper holds the last frames that we have sent in one call, and sends them again.
type Keeper struct {
	clock  *timers.Clock
	format media.Format
	random *rand.Rand
	send   func(to netip.Addr, datagram []byte)

	secret      uint64
	subscribers []subscriber

	ssrc      uint32
	burst     Burst
	count     int
	addedAt   time.Duration
	frames    []kept // a ring
	allowance int    // octets

	requests  []request // of the last second
	lags      [3]int
	crowdLeft int // frames
	batches   int
	batching  *timers.Timer

	answeredAt time.Duration // last, with a mere offer
	endOffers  int
	ending     *timers.Timer
}

type request struct {
	at   time.Duration
	from uint32
	long bool
}

type kept struct {
	media.Frame
	resendAt time.Duration // at the earliest
}

// NewKeeper returns a keeper that has nothing. Without an address, send sends to the whole call.
func NewKeeper(clock *timers.Clock, random *rand.Rand, format media.Format, send func(netip.Addr, []byte)) *Keeper {
	k := &Keeper{clock: clock, random: random, format: format, send: send}
	k.batching, k.ending = clock.NewTimer(k.resendBatches), clock.NewTimer(k.offerEnd)
	return k
}

// Begin starts a burst, in place of the last.
func (k *Keeper) Begin(ssrc, timestamp uint32) {
	if k.Forget(); k.frames == nil {
		k.frames = make([]kept, keptFrames)
	}
	k.ssrc, k.burst = ssrc, Burst{Start: timestamp, End: timestamp, PayloadType: k.format.PayloadType}
	k.batches, k.endOffers, k.allowance = 0, 0, firstResend
}

// Add keeps a frame. Its RTP packet had a size, where one with neither repeats nor a lower mode would have been plain.
func (k *Keeper) Add(frame media.Frame, size, plain int) {
	slot := &k.frames[k.count%keptFrames]
	frame.Data = append(slot.Data[:0], frame.Data...)
	*slot = kept{Frame: frame}
	k.count, k.burst.End, k.addedAt = k.count+1, after(k.burst.End, 1), k.clock.Now()
	k.copyLatest()

	earned := max(int(mostTraffic*float64(plain+overhead))-size-overhead, plain/2)
	k.allowance = min(k.allowance+earned, keptFrames*earned)
	if k.crowdLeft = max(k.crowdLeft-1, 0); k.count%batchFrames == 0 {
		k.resendBatches()
	}
}

// End marks the burst as over. What it has is kept.
func (k *Keeper) End() {
	if k.count > 0 {
		k.burst.Ended = true
		k.batching.Start(batchTime)
		k.copyLatest()
		k.offerEnd()
	}
}

// Forget drops the burst, for which nobody would wait any more.
func (k *Keeper) Forget() {
	k.count = 0
	timers.Stop(k.batching, k.ending)
}

func (k *Keeper) offerEnd() {
	if k.emit(&Packet{Kind: Offer}); k.endOffers < len(endGaps) {
		k.ending.Start(endGaps[k.endOffers] * time.Millisecond)
		k.endOffers++
	}
}

// resendBatches is called once in the time of a batch, until the last has had all its turns.
func (k *Keeper) resendBatches() {
	k.batches++
	for _, lag := range k.lags {
		if k.crowdLeft > 0 {
			k.resend((k.batches-1-lag)*batchFrames, batchFrames)
		}
	}
	switch waited := k.batches - k.count/batchFrames; {
	case !k.burst.Ended:
	case time.Duration(waited)*batchTime < MaxWait:
		k.batching.Start(batchTime)
	default:
		k.Forget()
	}
}

// Requested answers a listener. The answer goes where the speech went, whoever claims to ask.
func (k *Keeper) Requested(p *Packet) {
	if k.count == 0 || p.Talker != k.ssrc {
		return
	}
	now, answered := k.clock.Now(), false
	k.countRequest(p)
	for _, s := range p.Spans {
		if k.crowdLeft == 0 && k.resend(Between(k.burst.Start, s.Timestamp), s.Frames) {
			answered = true
		}
	}
	if !answered && now-k.answeredAt > 2*crossing && k.spend(headerSize+burstSize) {
		k.answeredAt = now
		k.emit(&Packet{Kind: Offer})
	}
}

func (k *Keeper) countRequest(p *Packet) {
	now := k.clock.Now()
	long := slices.ContainsFunc(p.Spans, func(s Span) bool { return s.Frames+min(Between(k.burst.Start, s.Timestamp), 0) > longFade })
	k.requests = append(slices.DeleteFunc(k.requests, func(r request) bool { return now-r.at > time.Second }), request{now, p.SSRC, long})
	if len(k.requests) <= crowdRequests {
		return
	}
	listeners, lags := map[uint32]bool{}, shortLags
	for _, r := range k.requests {
		if listeners[r.from] = true; r.long {
			lags = longLags
		}
	}
	if k.requests = k.requests[1:]; len(listeners) >= crowdListeners && k.crowdLeft == 0 {
		k.crowdLeft, k.lags = crowdFrames, lags
	}
}

// resend sends what it may of some frames, and reports whether that was any.
func (k *Keeper) resend(first, count int) (sent bool) {
	now, end := k.clock.Now(), min(first+count, k.count)
	for n := max(first, k.count-keptFrames, 0); n < end; {
		var run []media.Frame
		for size := 0; n+len(run) < end && len(run) < batchFrames; {
			slot := &k.frames[(n+len(run))%keptFrames]
			if size += len(slot.Data); now < slot.resendAt || size > maxPayload {
				break
			}
			run, slot.resendAt = append(run, slot.Frame), now+crossing
		}
		if len(run) > 0 {
			p := Packet{Kind: Resend, Timestamp: after(k.burst.Start, n), Payload: k.format.AppendPayload(nil, run)}
			if !k.spend(headerSize + burstSize + 4 + len(p.Payload)) {
				break
			}
			k.emit(&p)
			sent = true
		}
		n += max(len(run), 1)
	}
	return sent
}

func (k *Keeper) spend(size int) bool {
	if k.allowance < size+overhead {
		return false
	}
	k.allowance -= size + overhead
	return true
}

func (k *Keeper) emit(p *Packet) { k.send(netip.Addr{}, k.marshal(p)) }

func (k *Keeper) marshal(p *Packet) []byte {
	p.SSRC, p.Burst = k.ssrc, k.burst
	p.Burst.Crowd, p.Burst.Age = k.crowdLeft > 0, k.clock.Now()-k.addedAt
	return p.Marshal()
}
