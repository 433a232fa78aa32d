package config

import (
	"fmt"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/mcptt-go/mcptt/internal/base/tomlfile"
	"github.com/mcptt-go/mcptt/internal/host/voice"
	"github.com/mcptt-go/mcptt/internal/radio/settings"
	"github.com/mcptt-go/mcptt/internal/radio/speech"
	"github.com/mcptt-go/mcptt/internal/radio/speech/repair"
	"github.com/mcptt-go/mcptt/media"
)

// This file checks the [audio] table.

const (
	minPeriod  = 2 * time.Millisecond
	maxPeriod  = 100 * time.Millisecond
	minGainDB  = -20
	maxGainDB  = 40
	maxChannel = 64
)

// speech checks the codec's settings, and those for repeating lost speech.
func (c *checker) speech() settings.Speech {
	a := &c.Audio
	return settings.Speech{
		Codec:        media.Codec(c.OneOf("audio.codec", &a.Codec, string(media.AMRWB), string(media.L16))),
		Mode:         media.FrameType(c.Within("audio.mode", a.Mode, 0, int(media.HighestMode))),
		OctetAligned: a.OctetAlign,
		MaxRepeats:   c.Within("audio.redundancy", a.Redundancy, 0, speech.MaxRepeats),
		RepairWait:   c.DurationWithin("audio.repair", a.Repair, 0, repair.MaxWait),
	}
}

// voice checks the treatment of the microphone's sound: gain, noise suppression and echo cancellation.
func (c *checker) voice() voice.Config {
	a := &c.Audio
	typed := strings.ToLower(strings.Join(strings.Fields(string(a.Gain)), ""))
	cfg := voice.Config{Automatic: typed == "auto", SuppressNoise: a.NoiseSuppression, CancelEcho: a.EchoCancellation}
	if cfg.Automatic {
		a.Gain = "auto"
		return cfg
	}
	gain, err := strconv.ParseFloat(strings.TrimSuffix(typed, "db"), 64)
	inRange := gain >= minGainDB && gain <= maxGainDB // false for NaN
	if err != nil || !inRange {
		c.Fail("audio.gain", `gain must be "auto", or a number of decibels from %d to %d, not %q`, minGainDB, maxGainDB, a.Gain)
	}
	cfg.GainDB = gain
	a.Gain = tomlfile.Scalar(fmt.Sprint(cfg.GainDB, " dB"))
	return cfg
}

// FilePrefix marks a sound device that is a WAV file.
const FilePrefix = "file:"

// devices checks the microphone and the loudspeaker.
func (c *checker) devices() {
	a := &c.Audio
	c.Within("audio.channel", a.Channel, 0, maxChannel)
	c.device("audio.in", &a.In)
	c.device("audio.out", &a.Out)
	if isSameFile(a.In, a.Out) {
		c.Fail("audio.out", "the microphone and the loudspeaker are the same file, which the loudspeaker would overwrite")
	}
}

// device checks the name of one sound device, which is "default", "none", a device's name, or FilePrefix and a path.
func (c *checker) device(key string, v *string) {
	*v = strings.TrimSpace(*v)
	lower := strings.ToLower(*v)
	switch {
	case lower == "default" || lower == "none":
		*v = lower
	case lower == "" || lower == FilePrefix:
		c.Fail(key, `%s must be "default", "none", a device's name or "file:PATH.wav"`, key)
	case strings.HasPrefix(lower, FilePrefix):
		*v = FilePrefix + c.FilePath(key, (*v)[len(FilePrefix):])
	case strings.HasSuffix(lower, ".wav"):
		c.Fail(key, "to use a file as %s, write %s%s", key, FilePrefix, *v)
	}
}

// isSameFile reports whether two sound devices are one file, by whatever paths.
func isSameFile(in, out string) bool {
	stat := func(device string) (info os.FileInfo) {
		if path, isFile := strings.CutPrefix(device, FilePrefix); isFile {
			info, _ = os.Stat(path) // a file that is not there cannot be lost
		}
		return info
	}
	return os.SameFile(stat(in), stat(out))
}
