package service

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"slices"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/rs/zerolog"

	"github.com/mcptt-go/mcptt/internal/base/renewal"
	"github.com/mcptt-go/mcptt/internal/base/text"
	"github.com/mcptt-go/mcptt/internal/base/version"
	"github.com/mcptt-go/mcptt/internal/host/eventloop"
	"github.com/mcptt-go/mcptt/internal/host/logging"
	"github.com/mcptt-go/mcptt/internal/host/sipnet"
	"github.com/mcptt-go/mcptt/internal/server"
	"github.com/mcptt-go/mcptt/internal/server/config"
)

// This file runs the server: it opens the sockets, logs the events, reloads the configuration and shuts down.

// service is a running server, and what joins it to the machine.
type service struct {
	path string // of the configuration
	// cfg and certificate are also read outside the loop. certificate is nil without TLS.
	cfg         atomic.Pointer[config.Settings]
	certificate atomic.Pointer[renewal.Certificate]
	log         *logging.Log
	loop        *eventloop.Loop
	server      *server.Server // only for use on the loop
	followers   followers
	// lookUpFails says that the last look-up of the public name has failed. It is guarded by the loop.
	lookUpFails bool
}

// newService returns a service that has no server yet.
func newService(path string, cfg *config.Settings) *service {
	s := &service{path: path, log: logging.New(cfg.LogLevel)}
	s.cfg.Store(cfg)
	s.followCertificate(cfg)
	fireTimers := func(now time.Duration) {
		for s.loop.Clock.Step(now) {
			continue
		}
	}
	s.loop = eventloop.New(fireTimers, func() {})
	return s
}

// goodbyeTime is how long a stopping server waits for its BYEs to go out, and for their answers to come.
const goodbyeTime = 200 * time.Millisecond

// run runs a server until it is told to stop.
func run(ctx context.Context, path string, cfg *config.Settings) error {
	signal.Ignore(syscall.SIGPIPE) // a log reader that has gone must not take the server with it
	ctx, stop := signal.NotifyContext(ctx, syscall.SIGINT, syscall.SIGTERM)
	defer stop()
	reloads := make(chan os.Signal, 1)
	signal.Notify(reloads, syscall.SIGHUP)

	s := newService(path, cfg)
	defer s.log.Close()
	defer s.loop.Stop()
	media, err := sipnet.NewMedia(s.loop, cfg.MediaPorts[0], cfg.MediaPorts[1])
	if err != nil {
		return failure{err, exitFailed}
	}
	defer media.Shutdown()
	network := sipnet.New(s.loop)
	defer network.Shutdown()
	s.server = server.New(cfg, server.Host{
		Clock: &s.loop.Clock, Rand: eventloop.NewRand(), Transport: network, OpenPorts: media.Open, Report: s.report,
	})
	network.Handler = s.server
	s.lookUpPublicName(ctx)
	go s.followPublicName(ctx)
	for _, l := range cfg.Listen {
		err := network.Listen(l.Network, l.At, func() *tls.Certificate { return s.certificate.Load().Latest() })
		if err != nil {
			return listenFailure(l, err)
		}
	}
	control, err := s.serveControl()
	if err != nil {
		s.log.Warn().Err(err).Msg("status, events and reload cannot be asked for")
	} else {
		defer control.Close()
	}
	s.warn(cfg.Warnings)
	s.log.Info().Str("domain", cfg.Domain).Str("listen", fmt.Sprint(cfg.Listen)).Str("version", version.String()).Msg("ready")

	reload := func() { _, _ = s.reload() } // it logs its own outcome
	s.loop.Attend(ctx, reloads, reload, func(err error) { s.log.Warn().Err(err).Msg("cannot reach the service manager") })
	s.onLoop(s.server.Close)
	time.Sleep(goodbyeTime)
	s.log.Info().Msg("stopped")
	return nil
}

func listenFailure(at config.Listener, err error) error {
	if errors.Is(err, syscall.EADDRNOTAVAIL) {
		err = errors.New("this machine has no such address; behind NAT, listen at its own or at 0.0.0.0, and set public_address")
	}
	return failure{fmt.Errorf("cannot listen at %v: %w", at, err), exitFailed}
}

// onLoop runs a function as one event of the server's loop.
func (s *service) onLoop(event func()) {
	s.loop.Lock()
	defer s.loop.Unlock()
	event()
}

func (s *service) warn(warnings []string) {
	for _, warning := range warnings {
		s.log.Warn().Msg(text.Safe(warning))
	}
}

// report takes an event of the server's, on the loop, for the log and for "mcptt-server events". Neither can keep it waiting.
func (s *service) report(e server.Event) {
	s.followers.publish(e)
	level := zerolog.InfoLevel
	if e.Name.NeedsAttention() {
		level = zerolog.WarnLevel
	}
	line := s.log.Line(level, string(e.Name))
	if line == nil {
		return
	}
	line.Str("event", string(e.Name))
	if e.User != "" {
		line.Str("user", e.User)
	}
	line.Msg(e.Text)
}

// loadNext reads the configuration again. What a running server cannot change is an error, or is kept with a warning.
func (s *service) loadNext() (*config.Settings, error) {
	next, err := load(s.path)
	if err != nil {
		return nil, err
	}
	now := s.cfg.Load()
	if next.Domain != now.Domain || next.Service != now.Service || !slices.Equal(next.Listen, now.Listen) {
		return nil, errors.New("a change of domain, service or listen needs a restart")
	}
	if next.MediaPorts != now.MediaPorts || next.LogLevel != now.LogLevel {
		next.MediaPorts = now.MediaPorts
		next.LogLevel = now.LogLevel
		next.Warnings = append(next.Warnings, "a change of media_ports or log_level takes effect at the next restart")
	}
	return next, nil
}

// reload gives the server its configuration anew, and logs the outcome. After an error the old configuration stays in use.
func (s *service) reload() (warnings []string, err error) {
	next, err := s.loadNext()
	if err != nil {
		err = fmt.Errorf("the old configuration stays in use: %w", err)
		s.log.Error().Msg(text.Safe(err.Error()))
		return nil, err
	}
	s.onLoop(func() {
		s.cfg.Store(next)
		s.server.Reload(next)
	})
	s.followCertificate(next)
	s.lookUpPublicName(context.Background())
	s.warn(next.Warnings)
	s.log.Info().Int("users", len(next.Users)).Int("partners", len(next.Partners)).Msg("reloaded")
	return next.Warnings, nil
}
