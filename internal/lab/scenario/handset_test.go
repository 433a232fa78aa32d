package scenario

import (
	"maps"
	"slices"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio"
	"github.com/mcptt-go/mcptt/internal/tool/sim"
	"github.com/mcptt-go/mcptt/media"
)

// This file tests handsets: clients that bring their own microphone and button to a radio.

// Exactly the frames of the handset that holds the button are heard, from its press until it releases or goes away. The
// other handset and the radio's own microphone never stop speaking.
func TestAllOfAHandsetsPressIsHeardAndNothingElse(t *testing.T) {
	const holder, other = 1, 2
	const stray = firstValue + valueCount - 1 // the sample value of all that must not be heard
	for name, end := range map[string]func(*speechRig){
		"released": func(c *speechRig) {
			c.talker.Do(&api.Command{Method: api.DoRelease, Holder: holder}, ignoreOutcome)
		},
		"gone": func(c *speechRig) { c.talker.With(func(r *radio.Radio) { r.HolderGone(holder) }) },
	} {
		t.Run(name, func(t *testing.T) {
			c := newSpeechRig(t, 1, "a", byDefault)
			c.speaking = func() bool { return true }
			c.talker.Microphone = func(pcm *media.PCM) { sim.Fill(pcm, stray) }
			c.talker.With(func(r *radio.Radio) {
				r.AttachHandset(holder)
				r.AttachHandset(other)
			})
			speak := func(frames int) {
				for range frames {
					c.world.Sleep(media.FrameDuration)
					var ours, theirs media.PCM
					c.capture(&ours)
					sim.Fill(&theirs, stray)
					c.talker.With(func(r *radio.Radio) {
						r.FromHandset(other, &theirs)
						r.FromHandset(holder, &ours)
					})
				}
			}
			speak(20)
			var want []int
			c.talker.Do(&api.Command{Method: api.DoPress, Holder: holder}, ignoreOutcome)
			for range 100 {
				want = append(want, len(c.spokenAt))
				speak(1)
				if len(want) != 50 {
					continue
				}
				// Half way through, the other handset tries to press and to release.
				var refusal error
				c.talker.Do(&api.Command{Method: api.DoPress, Holder: other}, func(_ *api.Result, err error) { refusal = err })
				c.talker.Do(&api.Command{Method: api.DoRelease, Holder: other}, ignoreOutcome)
				if refusal == nil {
					t.Error("the other handset's press is not refused")
				}
			}
			end(c)
			speak(20)
			c.world.Sleep(2 * time.Second)
			if got := slices.Sorted(maps.Keys(c.listeners[0].heardAt)); !slices.Equal(got, want) {
				t.Errorf("heard the frames %v, want %d to %d", got, want[0], want[len(want)-1])
			}
			if talker := groupCall(c.listeners[0].Node).Talker; talker != "" {
				t.Errorf("%s still has the floor", talker)
			}
		})
	}
}
