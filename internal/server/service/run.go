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

	"github.com/mcptt-go/mcptt/internal/base/text"
	"github.com/mcptt-go/mcptt/internal/base/version"
	"github.com/mcptt-go/mcptt/internal/host/eventloop"
	"github.com/mcptt-go/mcptt/internal/host/logging"
	"github.com/mcptt-go/mcptt/internal/host/sipnet"
	"github.com/mcptt-go/mcptt/internal/server"
	"github.com/mcptt-go/mcptt/internal/server/config"
)

type service struct {
	path   string
	cfg    atomic.Pointer[config.Settings]
	log    *logging.Log
	loop   *eventloop.Loop
	server *server.Server
}

// goodbyeTime lets the BYEs go out, and their answers come.
const goodbyeTime = 200 * time.Millisecond

// run runs a server until it is told to stop.
func run(ctx context.Context, path string, cfg *config.Settings) error {
	signal.Ignore(syscall.SIGPIPE) // a log reader that has gone must not take the server with it
	ctx, stop := signal.NotifyContext(ctx, syscall.SIGINT, syscall.SIGTERM)
	defer stop()
	reloads := make(chan os.Signal, 1)
	signal.Notify(reloads, syscall.SIGHUP)

	s := &service{path: path, log: logging.New(cfg.LogLevel)}
	defer s.log.Close()
	s.cfg.Store(cfg)
	s.loop = eventloop.New(func(now time.Duration) {
		for s.loop.Clock.Step(now) {
			continue
		}
	}, func() {})
	defer s.loop.Stop()
	media, err := sipnet.NewMedia(s.loop, cfg.MediaPorts[0], cfg.MediaPorts[1])
	if err != nil {
		return failure{err, exitFailed}
	}
	defer media.Shutdown()
	network := sipnet.New(s.loop)
	defer network.Shutdown()
	s.server = server.New(cfg, server.Host{Clock: &s.loop.Clock, Rand: eventloop.NewRand(), Transport: network, OpenPorts: media.Open, Report: s.report})
	network.Handler = s.server
	for _, l := range cfg.Listen {
		if err := network.Listen(l.Network, l.At, func() *tls.Certificate { return s.cfg.Load().Certificate }); errors.Is(err, syscall.EADDRNOTAVAIL) {
			return failure{fmt.Errorf("cannot listen at %v: this machine has no such address; behind NAT, listen at its own and set public_address", l), exitFailed}
		} else if err != nil {
			return failure{fmt.Errorf("cannot listen at %v: %w", l, err), exitFailed}
		}
	}
	if listener, err := s.serveControl(); err != nil {
		s.log.Warn().Err(err).Msg("status and reload cannot be asked for")
	} else {
		defer listener.Close()
	}
	s.warn(cfg.Warnings)
	s.log.Info().Str("domain", cfg.Domain).Str("listen", fmt.Sprint(cfg.Listen)).Str("version", version.String()).Msg("ready")

	s.loop.Attend(ctx, reloads, func() { _, _ = s.reload() }, func(err error) { s.log.Warn().Err(err).Msg("cannot reach the service manager") })
	s.with(s.server.Close)
	time.Sleep(goodbyeTime)
	s.log.Info().Msg("stopped")
	return nil
}

func (s *service) with(event func()) {
	s.loop.Lock()
	defer s.loop.Unlock()
	event()
}

func (s *service) warn(warnings []string) {
	for _, warning := range warnings {
		s.log.Warn().Msg(text.Safe(warning))
	}
}

func (s *service) report(e server.Event) {
	level := zerolog.InfoLevel
	if e.Name.NeedsAttention() {
		level = zerolog.WarnLevel
	}
	if line := s.log.Line(level, string(e.Name)); line != nil {
		if line.Str("event", string(e.Name)); e.User != "" {
			line.Str("user", e.User)
		}
		line.Msg(e.Text)
	}
}

// reload logs its outcome too. After an error the old configuration stays in use.
func (s *service) reload() (warnings []string, err error) {
	next, err := load(s.path)
	if now := s.cfg.Load(); err == nil && (next.Domain != now.Domain || next.Service != now.Service || !slices.Equal(next.Listen, now.Listen)) {
		err = errors.New("a change of domain, service or listen needs a restart")
	} else if err == nil && (next.MediaPorts != now.MediaPorts || next.LogLevel != now.LogLevel) {
		next.MediaPorts, next.LogLevel = now.MediaPorts, now.LogLevel
		next.Warnings = append(next.Warnings, "a change of media_ports or log_level takes effect at the next restart")
	}
	if err != nil {
		err = fmt.Errorf("the old configuration stays in use: %w", err)
		s.log.Error().Msg(text.Safe(err.Error()))
		return nil, err
	}
	s.with(func() {
		s.cfg.Store(next)
		s.server.Reload(next)
	})
	s.warn(next.Warnings)
	s.log.Info().Int("users", len(next.Users)).Int("partners", len(next.Partners)).Msg("reloaded")
	return next.Warnings, nil
}
