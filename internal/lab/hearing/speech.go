// Package hearing has human speech, a simulated room, and a measure of how well speech is understood.
// Tests and benchmarks take Sentences, spoil them with Noise, Echo or a bad link, and score the result with ESTOI.
// All sound is mono, at media.SampleRate.
package hearing

import (
	"fmt"
	"math"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/internal/base/resample"
	"github.com/mcptt-go/mcptt/internal/base/wav"
	"github.com/mcptt-go/mcptt/media"
)

// Sentences returns the recordings of Debian's pocketsphinx-testdata: five sentences that a
// LibriVox volunteer reads from "Sense and Sensibility", and then five names of playing cards in another voice.
func Sentences() (all [][]int16, err error) {
	const folder = "/usr/share/pocketsphinx/test/data/"
	read, _ := filepath.Glob(folder + "librivox/*.wav") // the patterns are valid
	cards, _ := filepath.Glob(folder + "cards/*.wav")
	for _, path := range append(read, cards...) {
		samples, err := wav.ReadFile(path, time.Minute)
		if err != nil {
			return nil, err
		}
		all = append(all, samples)
	}
	if len(all) != 10 {
		return nil, fmt.Errorf("the package pocketsphinx-testdata is missing: %s has %d recordings", folder, len(all))
	}
	return all, nil
}

// Samples returns how many samples there are in some time.
func Samples(d time.Duration) int { return int(d * media.SampleRate / time.Second) }

const fullScale = 32768

// dBFS converts an amplitude. It gives silence a very low level, and not an infinite one.
func dBFS(amplitude float64) float64 { return 20 * math.Log10(max(amplitude, 0.01)/fullScale) }

// Peak returns the level of a sound's loudest sample, in dBFS.
func Peak(sound []int16) float64 {
	return dBFS(max(float64(slices.Max(sound)), -float64(slices.Min(sound))))
}

// Level returns the root mean square of a sound, in dBFS.
func Level(sound []int16) float64 {
	var sum float64
	for _, s := range sound {
		sum += float64(s) * float64(s)
	}
	return dBFS(math.Sqrt(sum / float64(len(sound))))
}

// PeakingAt returns a copy of a sound, scaled so that its Peak is peak.
func PeakingAt(sound []int16, peak float64) []int16 {
	factor := math.Pow(10, (peak-Peak(sound))/20)
	scaled := make([]int16, len(sound))
	for i, s := range sound {
		scaled[i] = resample.Clip(factor * float64(s))
	}
	return scaled
}

// Noise returns white noise whose Level is level. It is the same each time.
func Noise(samples int, level float64) []int16 {
	random := rand.New(rand.NewPCG(1, 2))
	noise := make([]int16, samples)
	for i := range noise {
		noise[i] = resample.Clip(random.NormFloat64() * fullScale * math.Pow(10, level/20))
	}
	return noise
}

// Mix returns the sum of some sounds, as long as the first.
func Mix(first []int16, others ...[]int16) []int16 {
	sum := slices.Clone(first)
	for _, other := range others {
		for i := range min(len(sum), len(other)) {
			sum[i] = resample.Clip(float64(sum[i]) + float64(other[i]))
		}
	}
	return sum
}

// Echo returns what a microphone hears of a loudspeaker after a delay, in a room whose
// 200 reflections die away by 60 dB in 0.3 s. The direct sound is 6 dB down.
func Echo(played []int16, delay time.Duration) []int16 {
	const (
		paths          = 200
		reverberation  = 300 * time.Millisecond
		directStrength = 0.5
		earlyStrength  = 0.08 // of a typical reflection, before it dies away
	)
	random := rand.New(rand.NewPCG(3, 4))
	heard := make([]float64, len(played))
	for path := range paths {
		after := random.Float64() // as a share of the reverberation
		strength := directStrength
		if path == 0 {
			after = 0
		} else {
			strength = earlyStrength * random.NormFloat64() * math.Pow(10, -3*after)
		}
		lag := Samples(delay + time.Duration(after*float64(reverberation)))
		for i := lag; i < len(played); i++ {
			heard[i] += strength * float64(played[i-lag])
		}
	}
	echo := make([]int16, len(heard))
	for i, v := range heard {
		echo[i] = resample.Clip(v)
	}
	return echo
}
