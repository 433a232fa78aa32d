package daemon

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/mcptt-go/mcptt/internal/audio"
	"github.com/mcptt-go/mcptt/internal/config"
	"github.com/mcptt-go/mcptt/internal/radio"
	"github.com/mcptt-go/mcptt/internal/voice"
	"github.com/mcptt-go/mcptt/internal/wav"
	"github.com/mcptt-go/mcptt/media"
)

// sound is the radio's microphone and loudspeaker.
type sound struct {
	player      *voice.Player
	microphone  *audio.Microphone // nil unless it is a sound card
	loudspeaker *audio.Loudspeaker
	recording   *recording // nil unless the loudspeaker is a file
	in, out     string     // what is in use; guarded by the loop
}

// loadMicrophone tells the radio what its microphone is.
func loadMicrophone(s *config.Settings) (err error) {
	path, isFile := strings.CutPrefix(s.File.Audio.In, config.FilePrefix)
	s.Radio.LiveMicrophone = !isFile && path != audio.None
	if isFile {
		if s.Radio.MicrophoneClip, err = wav.ReadFile(path, s.Radio.TalkLimit()); err != nil {
			return fmt.Errorf("the microphone file: %w", err)
		}
	}
	return nil
}

func openSound(settings *config.Settings, l *loop) (s *sound, err error) {
	s = &sound{loudspeaker: audio.NewLoudspeaker(), in: settings.File.Audio.In, out: settings.File.Audio.Out}
	reporter := func(code, what string, inUse *string) audio.Report {
		return func(device string, fault error) {
			l.with(func(r *radio.Radio) {
				if *inUse = device; fault == nil {
					r.SetHealth(code, "")
				} else {
					r.SetHealth(code, fmt.Sprintf("the %s %q does not work: %v", what, device, fault))
				}
			})
		}
	}
	s.player = voice.NewPlayer(s.loudspeaker.Wake)
	s.loudspeaker.Name, s.loudspeaker.Period, s.loudspeaker.Report = s.out, settings.Period, reporter("audio_out", "loudspeaker", &s.out)
	s.loudspeaker.Read = func(out []int16) bool { return s.player.Read(out, l.now()) }
	if settings.Radio.LiveMicrophone {
		s.microphone = &audio.Microphone{
			// Only a whole frame is of use, so capturing more often would cost CPU and gain nothing.
			Name: s.in, Period: max(settings.Period, media.FrameDuration/2), Report: reporter("audio_in", "microphone", &s.in),
			Overrun: func() { l.with(func(r *radio.Radio) { r.Drop("microphone_overrun") }) },
			Deliver: func(pcm *media.PCM, end time.Time) {
				l.enter().Captured(pcm, end.Sub(l.start))
				l.leave()
			},
		}
	}
	if path, isFile := strings.CutPrefix(s.out, config.FilePrefix); isFile {
		s.recording = &recording{path: path, report: func(fault error) { s.loudspeaker.Report(s.loudspeaker.Name, fault) }}
		// A wrong path is the user's to mend, but a bad disk must not keep a radio off the air.
		if s.recording.file, err = wav.Create(path); isDiskFault(err) {
			s.recording.fault = err
		} else if err != nil {
			return nil, fmt.Errorf("the loudspeaker file: %w", err)
		}
	}
	return s, nil
}

func (s *sound) run(ctx context.Context) {
	var wg sync.WaitGroup
	defer wg.Wait()
	if s.microphone != nil {
		wg.Go(func() { s.microphone.Run(ctx) })
	}
	switch {
	case s.recording != nil:
		s.recording.report(s.recording.fault)
		s.loudspeaker.Record(ctx, s.recording.write)
	case s.loudspeaker.Name == audio.None:
		s.loudspeaker.Record(ctx, func([]int16) {})
	default:
		s.loudspeaker.Run(ctx)
	}
}

func (s *sound) close() {
	if s.recording != nil && s.recording.file != nil {
		_ = s.recording.file.Close() // every write has been checked, and the header is current
	}
}

// recording is a loudspeaker that is a file. It carries on when its disk does.
type recording struct {
	path   string
	file   *wav.Writer // nil until it can be created
	fault  error
	report func(fault error)
}

func (r *recording) write(samples []int16) {
	var err error
	if r.file == nil {
		r.file, err = wav.Create(r.path)
	}
	if err == nil {
		err = r.file.Write(samples)
	}
	if (err == nil) != (r.fault == nil) {
		r.fault = err
		r.report(err)
	}
}

func isDiskFault(err error) bool {
	errno, _ := errors.AsType[syscall.Errno](err)
	return errno == syscall.ENOSPC || errno == syscall.EDQUOT || errno == syscall.EROFS || errno == syscall.EIO
}
