// Package daemon is mcpttd: it joins one radio to sockets, sound, a state file and a log.
package daemon

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"slices"
	"sync"
	"syscall"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/version"
	"github.com/mcptt-go/mcptt/internal/host/audio"
	"github.com/mcptt-go/mcptt/internal/host/config"
	"github.com/mcptt-go/mcptt/internal/host/control"
	"github.com/mcptt-go/mcptt/internal/host/eventloop"
	"github.com/mcptt-go/mcptt/internal/host/gpsd"
	"github.com/mcptt-go/mcptt/internal/host/panel"
	"github.com/mcptt-go/mcptt/internal/host/prose"
	"github.com/mcptt-go/mcptt/internal/host/sipnet"
	"github.com/mcptt-go/mcptt/internal/host/state"
	"github.com/mcptt-go/mcptt/internal/radio"
	"github.com/mcptt-go/mcptt/internal/radio/speech"
)

type daemon struct {
	settings *config.Settings
	log      *logger
	loop     *loop
	link     *prose.Link
	sip      *sipnet.Net
	media    *sipnet.Media
	sound    *sound
	recorder *recorder
	panel    *panel.Panel
	server   control.Server

	jobs         *queue[*speech.Job]
	saves        *queue[save]
	computations *queue[computation]
	linkChanged  chan struct{}
	linkFault    api.Fault // that the link has set
}

type save struct {
	state radio.SavedState
	done  func()
}

type computation struct{ work, done func() }

// run runs a radio until ctx ends.
func (o *Options) run(ctx context.Context, settings *config.Settings, log *logger) error {
	socket, reloads := control.SocketPath(o.socket), make(chan os.Signal, 1)
	signal.Notify(reloads, syscall.SIGHUP)
	d := &daemon{settings: settings, log: log, loop: newLoop(), jobs: newQueue[*speech.Job](), saves: newQueue[save](), computations: newQueue[computation]()}
	d.server.Radio, d.server.Handsets, d.panel, d.linkChanged = d, d, panel.New(settings.Panel, d), make(chan struct{}, 1)
	d.server.Queries = map[string]control.Query{control.MethodDevices: func(context.Context, json.RawMessage) (any, error) { return audio.Devices() }}
	d.addExaminations(d.server.Queries)
	// First, so that a second daemon touches nothing of the one that has the socket.
	listener, err := control.Listen(socket)
	if err != nil {
		return err
	}
	defer listener.Close()
	if d.sound, err = openSound(settings, d.loop, &d.server, func(event func()) { d.jobs.after(event, d.encode) }); err != nil {
		return &usageError{err}
	}
	defer d.sound.close()
	if d.recorder, err = newRecorder(o.capture); err != nil {
		return &usageError{fmt.Errorf("--capture: %w", err)}
	}
	if d.link, err = prose.Open(linkOptions(settings)); err != nil {
		return err
	}
	if d.media, err = sipnet.NewMedia(d.loop, 0, 0); err != nil {
		return errors.Join(err, d.link.Close())
	}
	d.sip, d.media.Tap = sipnet.New(d.loop), d.record
	d.startRadio()

	// These outlive ctx: the radio's last messages need them.
	working, stop := context.WithCancel(context.WithoutCancel(ctx))
	var wg sync.WaitGroup
	wg.Go(func() { d.link.Run(d) })
	wg.Go(func() { d.server.Serve(working, listener) })
	wg.Go(func() { d.sound.run(working) })
	wg.Go(func() { d.jobs.serve(working, d.encode) })
	wg.Go(func() { d.saves.serve(working, d.save) })
	wg.Go(func() { d.computations.serve(working, d.compute) })
	wg.Go(func() { d.panel.Run(ctx) })
	wg.Go(func() { d.watchForHindrances(ctx) })
	if settings.File.GPSD != "" {
		wg.Go(func() { gpsd.Follow(ctx, settings.File.GPSD, d) })
	}
	if d.recorder != nil {
		wg.Go(func() { d.writeCapture(working) })
	}
	log.Info().Str("user", settings.Radio.User).Str("interface", settings.File.Interface).Str("socket", socket).
		Str("version", version.String()).Msg("ready")

	d.loop.Attend(ctx, reloads, func() { d.reload(o.load()) }, func(err error) { log.Warn().Err(err).Msg("cannot reach the service manager") })
	d.sayGoodbye()
	d.sip.Shutdown()
	d.media.Shutdown()
	stop()
	err = d.link.Close()
	wg.Wait()
	d.loop.Stop()
	log.Info().Msg("stopped")
	return err
}

func (d *daemon) startRadio() {
	random := eventloop.NewRand()
	saved, damaged := state.Load(state.Path(d.settings.Radio.User))

	d.loop.Lock()
	defer d.loop.Unlock()
	d.loop.radio = radio.New(d.settings.Radio, radio.Host{
		Clock: &d.loop.Clock, Rand: random, NewSSRC: random.Uint32, Network: network{d}, Transport: d.sip, OpenPorts: d.media.Open,
		Codecs: speech.SystemCodecs{}, Encode: d.jobs.add, Player: d.sound.player,
		Compute: func(work, done func()) { d.computations.add(computation{work, done}) },
		Publish: func(e *api.Event) {
			d.server.Publish(e)
			d.log.event(e)
			d.panel.Changed()
		},
		Tracing: func() bool { return d.server.Tracing() || d.log.tracing() },
		Save:    func(s radio.SavedState, done func()) { d.saves.add(save{s, done}) },
	}, saved)
	if d.sip.Handler = d.loop.radio.SIP(); damaged != nil {
		d.loop.radio.SetHealth(api.StateDamaged, damaged.Error())
	}
	if d.settings.Radio.LiveMicrophone && d.settings.Voice.CheckLibrary() != nil {
		d.loop.radio.SetHealth(api.SpeexMissing, d.settings.Voice.CheckLibrary().Error())
	}
	d.reportLink(d.loop.radio, d.link.State())
}

// goodbyeTime lets the repeats of a broadcast's or a private call's end go out, and our leave of the server.
const goodbyeTime = 320 * time.Millisecond

func (d *daemon) sayGoodbye() {
	var repeats bool
	d.loop.with(func(r *radio.Radio) {
		status := r.Status()
		repeats = status.Server != nil && status.Server.State == api.Registered || slices.ContainsFunc(status.Calls, func(c api.CallStatus) bool { return c.Kind != api.Group })
		r.Close()
	})
	if repeats {
		time.Sleep(goodbyeTime)
	}
}

func (d *daemon) encode(job *speech.Job) {
	job.Run()
	d.loop.enter().Run(job.Done)
	d.loop.Unlock()
}

func (d *daemon) compute(c computation) {
	c.work()
	d.loop.with(func(r *radio.Radio) { r.Run(c.done) })
}

func (d *daemon) save(s save) {
	user, fault := d.settings.Radio.User, ""
	if err := state.Save(state.Path(user), user, s.state); err != nil {
		fault = "cannot save the state, so a restart would not keep the alerts as they are, or what is known of others' keys: " + err.Error()
	}
	d.loop.with(func(r *radio.Radio) {
		r.SetHealth(api.StateUnsaved, fault)
		r.SetHealth(api.StateDamaged, "")
		r.Run(s.done)
	})
}

// Do is control.Radio's, like the next three.
func (d *daemon) Do(cmd *api.Command, reply api.Reply) {
	d.loop.with(func(r *radio.Radio) { r.Do(cmd, reply) })
}

func (d *daemon) HolderGone(holder uint64) {
	d.loop.with(func(r *radio.Radio) { r.HolderGone(holder) })
}

func (d *daemon) Peers() (peers []api.Peer) {
	d.loop.with(func(r *radio.Radio) { peers = r.Peers() })
	return peers
}

func (d *daemon) WithStatus(f func(*api.Status)) {
	d.loop.with(func(r *radio.Radio) {
		s := r.Status()
		s.Interface, s.Version = d.settings.File.Interface, version.String()
		d.sound.describe(&s.Audio)
		s.Buttons = d.settings.Panel.Buttons()
		for _, a := range d.link.State().Addresses {
			s.Addresses = append(s.Addresses, a.String())
		}
		f(s)
	})
}
