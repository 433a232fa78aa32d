package daemon

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/wav"
	"github.com/mcptt-go/mcptt/internal/host/audio"
	"github.com/mcptt-go/mcptt/internal/host/config"
	"github.com/mcptt-go/mcptt/internal/host/control"
	"github.com/mcptt-go/mcptt/internal/host/doctor"
	"github.com/mcptt-go/mcptt/internal/host/voice"
	"github.com/mcptt-go/mcptt/internal/radio"
	"github.com/mcptt-go/mcptt/internal/radio/speech"
	"github.com/mcptt-go/mcptt/media"
)

// sound is the radio's microphone and loudspeaker.
type sound struct {
	player       *speech.Player
	microphone   *audio.Microphone // nil unless it is a sound card
	voice        *voice.Chain      // likewise
	loudspeaker  *audio.Loudspeaker
	earpieces    *earpieces
	recording    *recording // nil unless the loudspeaker is a file
	in, out      soundDevice
	examinations []*doctor.Signal // guarded by the loop
}

// soundDevice is a microphone or loudspeaker as the status shows it.
type soundDevice struct {
	configured string
	granted    audio.Grant // by the sound card in use, if any; guarded by the loop
}

func (d *soundDevice) status() (name string, periodMS float64) {
	g := d.granted
	if g.Backend == "" {
		return d.configured, 0
	}
	return fmt.Sprintf("%s (%s, %d Hz)", g.Name, g.Backend, g.Rate), float64(g.Period.Round(100*time.Microsecond).Microseconds()) / 1000
}

func (s *sound) describe(a *api.AudioStatus) {
	a.In, a.InPeriodMS = s.in.status()
	a.Out, a.OutPeriodMS = s.out.status()
}

// loadMicrophone tells the radio what its microphone is.
func loadMicrophone(s *config.Settings) (err error) {
	path, isFile := strings.CutPrefix(s.File.Audio.In, config.FilePrefix)
	s.Radio.LiveMicrophone = !isFile && path != audio.None
	if isFile {
		if s.Radio.MicrophoneClip, err = wav.ReadChannel(path, s.Radio.TalkLimit(), s.File.Audio.Channel); err != nil {
			return fmt.Errorf("the microphone file: %w", err)
		}
	}
	return nil
}

// openSound has each captured frame's event run by encoding, which then encodes it.
func openSound(settings *config.Settings, l *loop, server *control.Server, encoding func(event func())) (s *sound, err error) {
	s = &sound{loudspeaker: audio.NewLoudspeaker(), earpieces: &earpieces{server: server, standby: audio.NewLoudspeaker()}}
	s.in.configured, s.out.configured = settings.File.Audio.In, settings.File.Audio.Out
	reporter := func(code api.Fault, what string, device *soundDevice) audio.Report {
		return func(granted audio.Grant, fault error) {
			l.with(func(r *radio.Radio) {
				if device.granted = granted; fault == nil {
					r.SetHealth(code, "")
				} else {
					r.SetHealth(code, fmt.Sprintf("the %s %q does not work: %v", what, device.configured, fault))
				}
			})
		}
	}
	s.player = speech.NewPlayer(func() {
		s.loudspeaker.Wake()
		s.earpieces.wake()
	})
	s.loudspeaker.Name, s.loudspeaker.Period, s.loudspeaker.Report = s.out.configured, settings.Period, reporter(api.AudioOut, "loudspeaker", &s.out)
	s.loudspeaker.Read = s.earpieces.tap(func(out []int16) bool { return s.player.Read(out, l.Now()) })
	s.loudspeaker.Settled = s.player.Decoded
	s.loudspeaker.Underrun = func() { l.with(func(r *radio.Radio) { r.Drop("loudspeaker_underrun", 1) }) }
	if settings.Radio.LiveMicrophone {
		s.openMicrophone(settings, l, encoding)
		s.microphone.Report = reporter(api.AudioIn, "microphone", &s.in)
	}
	if path, isFile := strings.CutPrefix(s.out.configured, config.FilePrefix); isFile {
		s.recording = &recording{path: path, report: func(fault error) { s.loudspeaker.Report(audio.Grant{}, fault) }}
		// A wrong path is the user's to mend, but a bad disk must not keep a radio off the air.
		if s.recording.file, err = wav.Create(path); isDiskFault(err) {
			s.recording.fault = err
		} else if err != nil {
			return nil, fmt.Errorf("the loudspeaker file: %w", err)
		}
	}
	return s, nil
}

func (s *sound) openMicrophone(settings *config.Settings, l *loop, encoding func(event func())) {
	m, chain, read := audio.NewMicrophone(), voice.New(settings.Voice), s.loudspeaker.Read
	// Only a whole frame is of use, so capturing more often would cost CPU and gain nothing.
	m.Name, m.Period, m.Channel = s.in.configured, max(settings.Period, media.FrameDuration/2), settings.File.Audio.Channel
	m.Overrun = func() {
		chain.Interrupted()
		l.with(func(r *radio.Radio) { r.Drop("microphone_overrun", 1) })
	}
	// These are kept between frames, so that a frame allocates nothing.
	var frame struct {
		sync.Mutex   // a device that was given up may still be in its last callback
		raw, treated media.PCM
		end          time.Duration
		pitches      []int
	}
	captured := func() {
		l.enter().Captured(&frame.treated, frame.end)
		for _, signal := range s.examinations {
			signal.Add(&frame.raw)
		}
		l.Unlock()
	}
	m.Deliver = func(pcm *media.PCM, end time.Time) {
		frame.Lock()
		defer frame.Unlock()
		frame.raw, frame.treated, frame.end = *pcm, *pcm, l.At(end)
		frame.pitches = s.player.AppendPitches(frame.pitches[:0], frame.end)
		frame.end -= chain.Treat(&frame.treated, frame.pitches)
		encoding(captured)
	}
	s.loudspeaker.Read = func(out []int16) bool {
		defer chain.Played(out)
		return read(out)
	}
	s.loudspeaker.Settled = func() int {
		if chain.Cancelling() { // it needs the samples at an even pace
			return 0
		}
		return s.player.Decoded()
	}
	s.microphone, s.voice, l.afterEvent = m, chain, func(r *radio.Radio) {
		capturing, duplex := r.Capturing(), r.Duplex()
		chain.Use(capturing, duplex)
		m.Need(capturing || duplex)
	}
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
		report := s.loudspeaker.Report
		s.loudspeaker.Report = func(granted audio.Grant, fault error) {
			s.earpieces.cardDown.Store(fault != nil)
			s.earpieces.wake()
			report(granted, fault)
		}
		wg.Go(func() { s.earpieces.run(ctx) })
		s.loudspeaker.Run(ctx)
	}
}

func (s *sound) close() {
	if s.voice != nil {
		s.voice.Close()
	}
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
