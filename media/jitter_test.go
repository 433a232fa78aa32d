package media

import (
	"cmp"
	"math"
	"slices"
	"testing"
	"time"
)

const ms = time.Millisecond

// packet is frames first to last of a stream whose frame n is all samples of value 1000+n.
type packet struct {
	first, last int
	arrival     time.Duration
}

// play runs packets through a buffer that is read every 5 ms, and returns the
// numbers of the frames heard whole. silent frames are zeros instead.
func play(link *Link, packets []packet, silent func(int) bool) ([]int, Stats) {
	return playNumbered(link, packets, silent, func(packet) (int, int) { return 0, 0 })
}

// playNumbered adds to each packet's sequence number, and in frames to its timestamp.
func playNumbered(link *Link, packets []packet, silent func(int) bool, shift func(packet) (sequence, frames int)) ([]int, Stats) {
	slices.SortStableFunc(packets, func(a, b packet) int { return cmp.Compare(a.arrival, b.arrival) })
	j := NewJitterBuffer(L16, &l16Codec{}, link)
	var samples []int16
	for now := time.Duration(0); len(packets) > 0 || j.Buffered() > 0 || len(j.rest) > 0; now += 5 * ms {
		for ; len(packets) > 0 && packets[0].arrival <= now; packets = packets[1:] {
			p := packets[0]
			var frames []Frame
			for n := p.first; n <= p.last; n++ {
				var pcm PCM
				for i := 0; i < len(pcm) && (silent == nil || !silent(n)); i++ {
					pcm[i] = int16(1000 + n)
				}
				frames = append(frames, new(l16Codec).Encode(&pcm, 0))
			}
			// Both counters wrap within the test.
			sequence, later := shift(p)
			j.Put(uint16(65530+p.last+sequence), math.MaxUint32-1000+uint32((p.first+later)*FrameSamples), frames, p.arrival)
		}
		j.End(len(packets) == 0)
		out := make([]int16, 80)
		samples = append(samples, out[:j.Read(out, now)]...)
	}
	var heard []int
	for i, run := 1, 1; i < len(samples); i++ {
		run++
		if samples[i] != samples[i-1] {
			run = 1
		}
		if run == FrameSamples-blendSamples && samples[i] >= 1000 {
			heard = append(heard, int(samples[i])-1000)
		}
	}
	return heard, j.Stats()
}

func steady(count int) (packets []packet) {
	for n := range count {
		packets = append(packets, packet{n, n, place(int64(n))})
	}
	return packets
}

func numbers(count int, except ...int) (all []int) {
	for n := range count {
		if !slices.Contains(except, n) {
			all = append(all, n)
		}
	}
	return all
}

func TestCleanLinkPlaysAtOnce(t *testing.T) {
	heard, stats := play(&Link{}, steady(50), nil)
	if !slices.Equal(heard, numbers(50)) || stats != (Stats{Frames: 50}) {
		t.Errorf("heard %v, %+v", heard, stats)
	}
}

func TestLostFrameIsConcealedWithoutAddingDelay(t *testing.T) {
	heard, stats := play(&Link{}, slices.Delete(steady(50), 10, 11), nil)
	if !slices.Equal(heard, numbers(50, 10)) || stats.Lost != 1 || stats.Delay > 2*ms {
		t.Errorf("heard %v, %+v", heard, stats)
	}
}

func TestRepeatsFillLossesAndAreNotPlayedTwice(t *testing.T) {
	var packets []packet
	for n := range 50 {
		if n != 10 && n != 11 {
			packets = append(packets, packet{max(n-2, 0), n, place(int64(n))})
		}
	}
	heard, stats := play(&Link{}, packets, nil)
	if !slices.Equal(heard, numbers(50)) || stats.Recovered != 2 || stats.Lost != 0 {
		t.Errorf("heard %v, %+v", heard, stats)
	}
}

func TestTwelveFramesAPacket(t *testing.T) {
	var packets []packet
	for n := 0; n < 48; n += 12 {
		packets = append(packets, packet{n, n + 11, place(int64(n + 11))})
	}
	if heard, _ := play(&Link{}, packets, nil); !slices.Equal(heard, numbers(48)) {
		t.Errorf("heard %v", heard)
	}
}

func TestLinkIsRememberedAndForgotten(t *testing.T) {
	held := func() []packet {
		packets := steady(300)
		for i := range packets {
			packets[i].arrival = (packets[i].arrival + 190*ms).Truncate(205*ms) + 205*ms
		}
		return packets
	}
	var link Link
	heard, first := play(&link, held(), nil)
	_, second := play(&link, held(), nil)
	if !slices.Equal(heard, numbers(300)) || first.Gaps < 100*ms || second.Gaps > 10*ms {
		t.Errorf("heard %d frames; first %+v, second %+v", len(heard), first, second)
	}
	play(&link, steady(250), nil)
	if link.Delay() != 0 {
		t.Errorf("after 5 s of clean link the delay is %v", link.Delay())
	}
}

func TestAStallDoesNotSpoilTheNextTransmission(t *testing.T) {
	for framesAfter, longestDelay := range map[int]time.Duration{150: 50 * ms, 20: 1200 * ms} {
		var link Link
		stalled := steady(100 + framesAfter)
		for i := range stalled[100:] {
			stalled[100+i].arrival += 3 * time.Second
		}
		play(&link, stalled, nil)
		if _, next := play(&link, steady(200), nil); next.Lost > 0 || next.Delay > longestDelay {
			t.Errorf("with %d frames after the stall, the next transmission has %+v", framesAfter, next)
		}
	}
}

func TestReorderingIsLearnt(t *testing.T) {
	packets := steady(200)
	for n := 5; n < len(packets)-5; n += 10 {
		packets[n].arrival += 50 * ms
	}
	var link Link
	play(&link, slices.Clone(packets), nil)
	if heard, stats := play(&link, packets, nil); !slices.Equal(heard, numbers(200)) {
		t.Errorf("heard %v, %+v", heard, stats)
	}
}

func TestDelayIsShedInThePauseAlone(t *testing.T) {
	packets := steady(1000)
	packets[20].arrival, packets[21].arrival = packets[22].arrival, packets[22].arrival
	var pause []int
	for n := 40; n < 60; n++ {
		pause = append(pause, n)
	}
	heard, stats := play(&Link{}, packets, func(n int) bool { return n%400 >= 40 && n%400 < 60 })
	if !slices.Equal(heard[:380], numbers(400, pause...)) {
		t.Errorf("a word was touched: %v", heard)
	}
	if stats.Delay > 20*ms {
		t.Errorf("a hiccup of 40 ms left a mean delay of %v", stats.Delay)
	}
}

func FuzzJitterBuffer(f *testing.F) {
	f.Add([]byte{0, 0, 1, 0, 1, 1, 1, 20, 3, 200, 12, 5, 2, 129, 2, 0})
	f.Fuzz(func(t *testing.T, steps []byte) {
		j := NewJitterBuffer(AMRWB, &l16Codec{}, &Link{})
		var now time.Duration
		for ; len(steps) >= 4; steps = steps[4:] {
			now += time.Duration(steps[3]) * ms
			frames := slices.Repeat([]Frame{zeroFrame(2)}, int(steps[2]%13))
			j.Put(uint16(int8(steps[0])), uint32(int8(steps[1]))*FrameSamples, frames, now)
			j.Read(make([]int16, steps[3]), now)
			if b := j.Buffered(); b < 0 || b > place(bufferFrames) {
				t.Fatalf("%v buffered", b)
			}
		}
	})
}

func TestNumberingThatBreaksIsFollowed(t *testing.T) {
	for _, sequence := range []int{0, -1, -3, -50, -150, -20000, 5, 20000} {
		for _, frames := range []int{0, -1, -2, -10, -40, -63, -65, -3000, 10, 3000} {
			for _, at := range []int{5, 100} {
				heard, stats := playNumbered(&Link{}, steady(200), nil, func(p packet) (int, int) {
					if p.last < at {
						return 0, 0
					}
					return sequence, frames
				})
				// Before the stream's start, a packet that is only a little behind cannot be told from one that is late.
				unsure := 0
				if sequence <= 0 && sequence > -maxMisorder && frames >= -bufferFrames/2 {
					unsure = max(-frames-at, 0)
				}
				missing := 200 - len(heard)
				if missing > 2+unsure || !slices.IsSorted(heard) || missing > stats.Lost+stats.Strays || stats.Lost > 11 {
					t.Errorf("%+d packets and %+d frames at %d: %d not heard, %+v", sequence, frames, at, missing, stats)
				}
			}
		}
	}
}

func TestOneStrayPacketIsCountedAndChangesNothing(t *testing.T) {
	heard, stats := playNumbered(&Link{}, append(steady(100), packet{900, 900, 1010 * ms}), nil, func(p packet) (int, int) {
		return -20000 * (p.last / 900), -9000 * (p.last / 900)
	})
	if !slices.Equal(heard, numbers(100)) || stats != (Stats{Frames: 100, Strays: 1}) {
		t.Errorf("heard %v, %+v", heard, stats)
	}
}
