package service

import (
	"context"
	"net"
	"net/netip"
	"time"

	"github.com/mcptt-go/mcptt/internal/base/renewal"
	"github.com/mcptt-go/mcptt/internal/server/config"
)

// This file follows two things that change without the configuration: the certificate, and the address of the public name.

// followCertificate has each new TLS connection use the configuration's certificate, or its latest renewal.
func (s *service) followCertificate(cfg *config.Settings) {
	if cfg.Certificate == nil {
		return
	}
	s.certificate.Store(renewal.Follow(cfg.Certificate, cfg.CertificateFile, cfg.KeyFile, func(err error) {
		if err != nil {
			s.log.Warn().Err(err).Msg("the certificate's files have changed, and cannot be used; the old certificate stays")
		} else {
			s.log.Info().Msg("the renewed certificate is in use")
		}
	}))
}

const (
	// lookUpGap is the time between two look-ups of the public name, which may be in dynamic DNS.
	lookUpGap = 30 * time.Second
	// lookUpWait is how long a start or a reload waits for a look-up. One that takes longer goes on, for lookUpPatience.
	lookUpWait, lookUpPatience = time.Second, 20 * time.Second
)

// followPublicName looks the public name up again and again, until ctx ends.
func (s *service) followPublicName(ctx context.Context) {
	tick := time.Tick(lookUpGap)
	for {
		select {
		case <-ctx.Done():
			return
		case <-tick:
			s.lookUpPublicName(ctx)
		}
	}
}

// lookUpPublicName gives the server the addresses of its public name, if it has one. After a failure the last ones stay.
// Only clients of other makes and of earlier releases need them, so the server starts without.
func (s *service) lookUpPublicName(ctx context.Context) {
	name := s.cfg.Load().PublicName
	if name == "" {
		return
	}
	done := make(chan struct{})
	go func() {
		defer close(done)
		ctx, cancel := context.WithTimeout(ctx, lookUpPatience)
		defer cancel()
		addresses, err := net.DefaultResolver.LookupNetIP(ctx, "ip", name)
		s.onLoop(func() { s.takePublicAddresses(name, addresses, err) })
	}()
	select {
	case <-done:
	case <-time.After(lookUpWait):
	}
}

func (s *service) takePublicAddresses(name string, addresses []netip.Addr, err error) {
	if err != nil && !s.lookUpFails {
		s.log.Warn().Str("name", name).Msg("public_address cannot be resolved, so clients of other makes may not be heard")
	}
	s.lookUpFails = err != nil
	if err != nil {
		return
	}
	for i, address := range addresses {
		addresses[i] = address.Unmap()
	}
	s.server.SetPublicAddresses(addresses)
}
