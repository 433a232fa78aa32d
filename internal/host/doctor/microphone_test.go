package doctor

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/resample"
	"github.com/mcptt-go/mcptt/internal/tool/demo"
	"github.com/mcptt-go/mcptt/media"
)

// heard returns the signal of recorded speech, each of whose samples has gone through change.
func heard(change func(i int, sample float64) float64) (s Signal) {
	var pcm media.PCM
	for i, sample := range demo.Speech("check") {
		pcm[i%len(pcm)] = resample.Clip(change(i, float64(sample)))
		if i%len(pcm) == len(pcm)-1 {
			s.Add(&pcm)
		}
	}
	return s
}

func times(gain float64) Signal { return heard(func(_ int, s float64) float64 { return gain * s }) }

func TestMicrophoneIsJudgedByItsSound(t *testing.T) {
	noise := rand.New(rand.NewPCG(1, 1))
	for name, c := range map[string]struct {
		Signal
		want string
	}{
		"speech":                {times(1), ""},
		"speech 18 dB down":     {times(1.0 / 8), ""},
		"speech over hum":       {heard(func(i int, s float64) float64 { return s + 200*math.Sin(float64(i)/51) }), ""},
		"speech with an offset": {heard(func(_ int, s float64) float64 { return s - 1800 }), ""},
		"nothing":               {Signal{}, "audio_in"},
		"zeros":                 {times(0), "microphone_silent"},
		"a constant":            {heard(func(int, float64) float64 { return -1800 }), "microphone_silent"},
		"a flickering constant": {
			heard(func(int, float64) float64 { return float64(-1800 + noise.IntN(2)) }), "microphone_silent",
		},
		"one click": {
			heard(func(i int, _ float64) float64 { return map[int]float64{900: 9000}[i] }), "microphone_silent",
		},
		"speech 36 dB down": {times(1.0 / 63), "microphone_quiet"},
		"speech 24 dB up":   {times(16), "microphone_clipping"},
		"clipped at half scale": {
			heard(func(_ int, s float64) float64 { return min(max(30*s, -16000), 16000) }), "microphone_clipping",
		},
		"against one rail": {heard(func(_ int, s float64) float64 { return s + 32100 }), "microphone_clipping"},
		"rumble": {
			heard(func(i int, _ float64) float64 { return 9000 * math.Sin(float64(i)/509) }), "microphone_quiet",
		},
		"clicks": {
			heard(func(i int, _ float64) float64 { return map[int]float64{900: 30000}[i%12000] }), "microphone_silent",
		},
		"hum":  {heard(func(i int, _ float64) float64 { return 3000 * math.Sin(float64(i)/42.4) }), "microphone_steady"},
		"hiss": {heard(func(int, float64) float64 { return 1000 * noise.NormFloat64() }), "microphone_steady"},
	} {
		f := Facts{Status: &api.Status{Audio: api.AudioStatus{In: "headset"}}, Microphone: c.Signal}
		if got := f.microphone(); got.Code != c.want {
			t.Errorf("%s: %+v", name, got)
		}
	}
}
