// Package daemon is mcpttd: it joins one radio to sockets, sound, a panel, a state file and a log.
//
// Main reads the flags and the configuration, and runs a daemon until a signal ends it. The radio does no I/O and is not
// safe for concurrent use, so each device has a goroutine of its own that takes the event loop to give the radio an event.
// What is slow (encoding, pairings, the disk) goes the other way: through a queue, to a worker that does not hold the loop.
//
// "The loop" is a lock around the radio (loop.go), and "on the loop" means with that lock held. The radio's "health" is its
// list of present faults: SetHealth with a text raises a fault, and with an empty text clears it. The "link" is the network
// interface for off-network calls, with our sockets on it.
package daemon

import (
	"context"
	"fmt"
	"net"
	"os"
	"os/signal"
	"slices"
	"sync"
	"syscall"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/version"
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

// daemon is one running radio, and all that it is joined to.
type daemon struct {
	settings *config.Settings // as they were at the start; a reload does not change them
	log      *logger
	loop     *loop
	link     *prose.Link   // the off-network sockets
	sip      *sipnet.Net   // the connection to a server
	media    *sipnet.Media // the ports of calls through a server
	sound    *sound
	recorder *recorder // nil without --capture
	panel    *panel.Panel
	server   control.Server

	encodings    *queue[*speech.Job]
	saves        *queue[save]
	computations *queue[computation]

	linkChanged chan struct{} // has watchForHindrances look at once
	linkFault   api.Fault     // the last that reportLink has set; guarded by the loop
}

// save is the radio's request to write its state. done runs on the loop afterwards.
type save struct {
	state radio.SavedState
	done  func()
}

// computation is slow work that runs off the loop. done runs on the loop afterwards.
type computation struct{ work, done func() }

// newDaemon returns a daemon that has opened nothing yet.
func newDaemon(settings *config.Settings, log *logger) *daemon {
	d := &daemon{
		settings:     settings,
		log:          log,
		loop:         newLoop(),
		encodings:    newQueue[*speech.Job](),
		saves:        newQueue[save](),
		computations: newQueue[computation](),
		linkChanged:  make(chan struct{}, 1),
	}
	d.panel = panel.New(settings.Panel, d)
	d.server.Radio = d
	d.server.Handsets = d
	d.server.Queries = d.queries()
	return d
}

// run runs a radio until ctx ends.
func (o *Options) run(ctx context.Context, settings *config.Settings, log *logger) error {
	reloads := make(chan os.Signal, 1)
	signal.Notify(reloads, syscall.SIGHUP)
	d := newDaemon(settings, log)

	// The socket comes first, so that a second daemon touches nothing of the one that has the socket.
	socket := control.SocketPath(o.socket)
	listener, err := control.Listen(socket)
	if err != nil {
		return err
	}
	defer listener.Close()
	d.sound, err = openSound(settings, d.loop, &d.server, d.runAndEncode)
	if err != nil {
		return &usageError{err}
	}
	defer d.sound.close()
	d.recorder, err = newRecorder(o.capture)
	if err != nil {
		return &usageError{fmt.Errorf("--capture: %w", err)}
	}
	if err := d.openNetwork(); err != nil {
		return err
	}
	d.startRadio()

	// The workers outlive ctx, since the radio's last messages need them.
	working, stopWorkers := context.WithCancel(context.WithoutCancel(ctx))
	var wg sync.WaitGroup
	d.startWorkers(working, &wg, listener)
	d.startWatchers(ctx, &wg)
	log.Info().Str("user", settings.Radio.User).Str("interface", settings.File.Interface).Str("socket", socket).
		Str("version", version.String()).Msg("ready")

	reload := func() { d.reload(o.load) }
	d.loop.Attend(ctx, reloads, reload, func(err error) { log.Warn().Err(err).Msg("cannot reach the service manager") })

	d.sayGoodbye()
	d.sip.Shutdown()
	d.media.Shutdown()
	stopWorkers()
	err = d.link.Close()
	wg.Wait()
	d.loop.Stop()
	log.Info().Msg("stopped")
	return err
}

// startWorkers starts the goroutines that the radio needs for as long as it runs.
// They end with ctx, but for the link's, which ends when the link is closed.
func (d *daemon) startWorkers(ctx context.Context, wg *sync.WaitGroup, listener *net.UnixListener) {
	wg.Go(func() { d.link.Run(d) })
	wg.Go(func() { d.server.Serve(ctx, listener) })
	wg.Go(func() { d.sound.run(ctx) })
	wg.Go(func() { d.encodings.serve(ctx, d.encode) })
	wg.Go(func() { d.saves.serve(ctx, d.save) })
	wg.Go(func() { d.computations.serve(ctx, d.compute) })
	if d.recorder != nil {
		wg.Go(func() { d.writeCapture(ctx) })
	}
}

// startWatchers starts the goroutines that a radio which is shutting down has no more use for. They end with ctx.
func (d *daemon) startWatchers(ctx context.Context, wg *sync.WaitGroup) {
	wg.Go(func() { d.panel.Run(ctx) })
	wg.Go(func() { d.watchForHindrances(ctx) })
	wg.Go(func() { d.watchRoutes(ctx) })
	if d.settings.File.GPSD != "" {
		wg.Go(func() { gpsd.Follow(ctx, d.settings.File.GPSD, d) })
	}
}

// startRadio makes the radio from its saved state, and tells it of the faults that are known already.
func (d *daemon) startRadio() {
	saved, errState := state.Load(state.Path(d.settings.Radio.User))

	d.loop.Lock()
	defer d.loop.Unlock()
	r := radio.New(d.settings.Radio, d.radioHost(), saved)
	d.loop.radio = r
	d.sip.Handler = r.SIP()
	if errState != nil {
		r.SetHealth(api.StateDamaged, errState.Error())
	}
	if d.settings.Radio.LiveMicrophone {
		if err := d.settings.Voice.CheckLibrary(); err != nil {
			r.SetHealth(api.SpeexMissing, err.Error())
		}
	}
	d.reportLink(r, d.link.State())
}

// radioHost returns all that the radio needs of the outside world. The radio calls it only on the loop.
func (d *daemon) radioHost() radio.Host {
	random := eventloop.NewRand()
	return radio.Host{
		Clock:     &d.loop.Clock,
		Rand:      random,
		NewSSRC:   random.Uint32,
		Network:   network{d},
		Transport: d.sip,
		OpenPorts: d.media.Open,
		Codecs:    speech.SystemCodecs{},
		Encode:    d.encodings.add,
		Player:    d.sound.player,
		Compute:   func(work, done func()) { d.computations.add(computation{work, done}) },
		Publish:   d.publish,
		Tracing:   func() bool { return d.server.Tracing() || d.log.tracing() },
		Save:      func(s radio.SavedState, done func()) { d.saves.add(save{s, done}) },
	}
}

// publish gives one of the radio's events to the control socket's subscribers and to the log, and has the panel update its
// lights.
func (d *daemon) publish(e *api.Event) {
	d.server.Publish(e)
	d.log.event(e)
	d.panel.Changed()
}

// goodbyeTime is how long a daemon that is stopping waits for its last messages to go out: the repeats of a broadcast's or a
// private call's end, and those that sign us off at the server.
const goodbyeTime = 320 * time.Millisecond

// sayGoodbye closes the radio, and waits only if the radio has more to send.
func (d *daemon) sayGoodbye() {
	var status *api.Status
	d.loop.with(func(r *radio.Radio) {
		status = r.Status()
		r.Close()
	})
	isRegistered := status.Server != nil && status.Server.State == api.Registered
	endsACall := slices.ContainsFunc(status.Calls, func(c api.CallStatus) bool { return c.Kind != api.Group })
	if isRegistered || endsACall {
		time.Sleep(goodbyeTime)
	}
}

// runAndEncode runs an event, and then encodes on this goroutine the frame that the event has made ready.
func (d *daemon) runAndEncode(event func()) { d.encodings.runAndWork(event, d.encode) }

// encode encodes a frame of speech off the loop, and then hands it back to the radio.
func (d *daemon) encode(job *speech.Job) {
	job.Run()
	d.loop.enter().Run(job.Done)
	d.loop.Unlock()
}

// compute does slow work off the loop, and then tells the radio that it is done.
func (d *daemon) compute(c computation) {
	c.work()
	d.loop.with(func(r *radio.Radio) { r.Run(c.done) })
}

// save writes the state file off the loop, and then tells the radio. A failure shows in the radio's health.
func (d *daemon) save(s save) {
	user := d.settings.Radio.User
	fault := ""
	if err := state.Save(state.Path(user), user, s.state); err != nil {
		fault = "cannot save the state, so a restart would not keep the alerts as they are, " +
			"or what is known of others' keys: " + err.Error()
	}
	d.loop.with(func(r *radio.Radio) {
		r.SetHealth(api.StateUnsaved, fault)
		r.SetHealth(api.StateDamaged, "")
		r.Run(s.done)
	})
}
