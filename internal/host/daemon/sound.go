package daemon

import (
	"context"
	"fmt"
	"strings"
	"sync"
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

// This file joins the radio to its microphone and loudspeaker, each of which is a sound card, a WAV file, or nothing.

// sound is the radio's microphone and loudspeaker.
type sound struct {
	loop         *loop
	player       *speech.Player
	microphone   *audio.Microphone // nil unless the microphone is a sound card
	voice        *voice.Chain      // nil unless the microphone is a sound card
	loudspeaker  *audio.Loudspeaker
	earpieces    *earpieces
	recording    *recording // nil unless the loudspeaker is a file
	in, out      soundDevice
	examinations []*doctor.Signal // the doctor's recordings of the microphone that are running; guarded by the loop
}

// soundDevice is a microphone or loudspeaker as the status shows it.
type soundDevice struct {
	configured string
	granted    audio.Grant // by the sound card in use, if any; guarded by the loop
}

// status returns the device's name and period for the status. Without an open sound card, that is the configured name and
// zero.
func (d *soundDevice) status() (name string, periodMS float64) {
	g := d.granted
	if g.Backend == "" {
		return d.configured, 0
	}
	period := g.Period.Round(100 * time.Microsecond)
	return fmt.Sprintf("%s (%s, %d Hz)", g.Name, g.Backend, g.Rate), float64(period.Microseconds()) / 1000
}

// describe fills in the devices of a status. It must be called on the loop.
func (s *sound) describe(a *api.AudioStatus) {
	a.In, a.InPeriodMS = s.in.status()
	a.Out, a.OutPeriodMS = s.out.status()
}

// loadMicrophone notes in the radio's settings whether its microphone is live, and reads the microphone if it is a file.
func loadMicrophone(s *config.Settings) error {
	path, isFile := strings.CutPrefix(s.File.Audio.In, config.FilePrefix)
	s.Radio.LiveMicrophone = !isFile && path != audio.None
	if !isFile {
		return nil
	}
	clip, err := wav.ReadChannel(path, s.Radio.TalkLimit(), s.File.Audio.Channel)
	if err != nil {
		return fmt.Errorf("the microphone file: %w", err)
	}
	s.Radio.MicrophoneClip = clip
	return nil
}

// openSound prepares the devices, which run then opens. runAndEncode is given the event of each captured frame.
func openSound(settings *config.Settings, l *loop, server *control.Server, runAndEncode func(event func())) (*sound, error) {
	s := &sound{
		loop:      l,
		earpieces: &earpieces{server: server, standby: audio.NewLoudspeaker()},
		in:        soundDevice{configured: settings.File.Audio.In},
		out:       soundDevice{configured: settings.File.Audio.Out},
	}
	s.prepareLoudspeaker(settings.Period)
	if settings.Radio.LiveMicrophone {
		s.prepareMicrophone(settings, runAndEncode)
	}
	path, isFile := strings.CutPrefix(s.out.configured, config.FilePrefix)
	if !isFile {
		return s, nil
	}
	var err error
	s.recording, err = newRecording(path, func(fault error) { s.loudspeaker.Report(audio.Grant{}, fault) })
	return s, err
}

// reporter returns the function by which a device's state reaches the status, and its faults the radio's health.
func (s *sound) reporter(code api.Fault, what string, device *soundDevice) audio.Report {
	return func(granted audio.Grant, fault error) {
		text := ""
		if fault != nil {
			text = fmt.Sprintf("the %s %q does not work: %v", what, device.configured, fault)
		}
		s.loop.with(func(r *radio.Radio) {
			device.granted = granted
			r.SetHealth(code, text)
		})
	}
}

func (s *sound) countDrop(reason string) { s.loop.with(func(r *radio.Radio) { r.Drop(reason, 1) }) }

// prepareLoudspeaker makes the player, and a loudspeaker that reads from it.
func (s *sound) prepareLoudspeaker(period time.Duration) {
	out := audio.NewLoudspeaker()
	s.loudspeaker = out
	s.player = speech.NewPlayer(func() {
		out.Wake()
		s.earpieces.wake()
	})
	out.Name = s.out.configured
	out.Period = period
	out.Report = s.reporter(api.AudioOut, "loudspeaker", &s.out)
	out.Read = s.earpieces.tap(func(samples []int16) bool { return s.player.Read(samples, s.loop.Now()) }, s.player.Serial)
	out.Settled = s.player.Decoded
	out.Underrun = func() { s.countDrop("loudspeaker_underrun") }
}

// prepareMicrophone makes the voice chain, and a microphone that feeds it. After each event, both are told whether the radio
// needs the sound.
func (s *sound) prepareMicrophone(settings *config.Settings, runAndEncode func(event func())) {
	s.voice = voice.New(settings.Voice)
	s.cancelEchoOfLoudspeaker()

	in := audio.NewMicrophone()
	s.microphone = in
	in.Name = s.in.configured
	// Only a whole frame is of use, so capturing more often would cost CPU and gain nothing.
	in.Period = max(settings.Period, media.FrameDuration/2)
	in.Channel = settings.File.Audio.Channel
	in.Report = s.reporter(api.AudioIn, "microphone", &s.in)
	in.Deliver = s.deliverer(runAndEncode)
	in.Overrun = func() {
		s.voice.Interrupted()
		s.countDrop("microphone_overrun")
	}

	s.loop.afterEvent = func(r *radio.Radio) {
		capturing, duplex := r.Capturing(), r.Duplex()
		s.voice.Use(capturing, duplex)
		in.Need(capturing || duplex)
	}
}

// cancelEchoOfLoudspeaker lets the voice chain see all that the loudspeaker plays.
func (s *sound) cancelEchoOfLoudspeaker() {
	read := s.loudspeaker.Read
	s.loudspeaker.Read = func(samples []int16) bool {
		active := read(samples)
		s.voice.Played(samples)
		return active
	}
	s.loudspeaker.Settled = func() int {
		if s.voice.Cancelling() { // the canceller needs the samples at an even pace, and not as soon as they are decoded
			return 0
		}
		return s.player.Decoded()
	}
}

// deliverer returns the function that takes each captured frame through the voice chain to the radio.
func (s *sound) deliverer(runAndEncode func(event func())) func(*media.PCM, time.Time) {
	// The frame and its event are made once, so that capturing allocates nothing.
	var frame struct {
		sync.Mutex   // a device that was given up may still be in its last callback
		raw, treated media.PCM
		end          time.Duration // when its last sample was captured, on the loop's clock
		pitches      []int         // of our own tones, which it may hold
	}
	captured := func() {
		r := s.loop.enter()
		defer s.loop.Unlock()
		r.Captured(&frame.treated, frame.end)
		for _, signal := range s.examinations {
			signal.Add(&frame.raw)
		}
	}
	return func(pcm *media.PCM, end time.Time) {
		frame.Lock()
		defer frame.Unlock()
		frame.raw = *pcm
		frame.treated = *pcm
		frame.end = s.loop.At(end)
		frame.pitches = s.player.AppendPitches(frame.pitches[:0], frame.end)
		delay := s.voice.Treat(&frame.treated, frame.pitches)
		frame.end -= delay
		runAndEncode(captured)
	}
}

// run keeps the devices running until ctx ends.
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
	if s.recording != nil {
		s.recording.close()
	}
}
