package cli

import (
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/internal/base/text"
	"github.com/mcptt-go/mcptt/internal/base/wav"
	"github.com/mcptt-go/mcptt/internal/host/control"
)

// This file reads the speech for mcptt say.

// readSpeech reads a WAV file, or standard input for "-", that must fit within the radio's talk limit.
func readSpeech(ctx context.Context, client *control.Client, file string) ([]int16, error) {
	status, err := client.Status(ctx)
	if err != nil {
		return nil, err
	}
	limit := time.Duration(status.TalkLimitMS) * time.Millisecond
	var samples []int16
	read := make(chan error, 1)
	go func() { // a terminal or a pipe may never end, and Ctrl-C must work meanwhile
		var err error
		if file == "-" {
			samples, err = wav.Read(os.Stdin, limit)
		} else {
			samples, err = wav.ReadFile(file, limit)
		}
		read <- err
	}()
	select {
	case <-ctx.Done():
		return nil, context.Cause(ctx)
	case err = <-read:
	}
	if err == nil {
		warnIfFaint(file, samples)
	}
	if errors.Is(err, wav.ErrTooLong) {
		return nil, fmt.Errorf("%s is longer than the talk limit of %v (T206 + T207)", file, limit)
	}
	return samples, err
}

// warnIfFaint warns of speech that is too quiet to be heard. That usually means that the file has been misread.
func warnIfFaint(file string, samples []int16) {
	const (
		faintPeak = 200 // -44 dBFS
		fullScale = 32768
	)
	// The ends are left out, since the resampler rings there. The peak is half the swing, since a constant is no sound.
	margin := len(samples) / 100
	middle := samples[margin : len(samples)-margin]
	swing := int(slices.Max(middle)) - int(slices.Min(middle))
	peak := max(swing/2, 1)
	isSilence := peak == 1 && middle[0] == 0 // which is taken to be meant
	if peak >= faintPeak || isSilence {
		return
	}
	fmt.Fprintf(os.Stderr, "mcptt: warning: %s peaks at only %.0f dBFS, and may not be heard; "+
		"if it sounds louder elsewhere, its header misstates its layout\n",
		text.Safe(file), 20*math.Log10(float64(peak)/fullScale))
}
