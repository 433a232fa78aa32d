package script

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/mcptt-go/mcptt/internal/server/config"
	"github.com/mcptt-go/mcptt/internal/tool/sim"
)

// This file has a script's simulated servers, each of which is a partner of the others.

type simServer struct {
	name, domain string
	radios       []string
}

const simPassword = `password = "simulated"`

// parseServer reads "server", which serves every radio, or "server DOMAIN RADIO...".
func (s *Script) parseServer(at place, args []string) (err error) {
	server := simServer{"server", "mcptt.local", s.Radios}
	if s.Radios == nil || len(s.steps) > 0 || len(args) == 1 {
		return errors.New(`write "server", or "server DOMAIN RADIO...", after the radios and before the first step`)
	} else if len(args) > 0 {
		server.name, server.domain = args[0], strings.ToLower(args[0])
		if server.radios, err = s.radiosNamed(args[1:]); err != nil {
			return err
		}
	}
	if _, err := s.radioNamed(server.name); err == nil {
		return fmt.Errorf("%s is named twice", server.name)
	}
	for _, radio := range server.radios {
		if s.serverOf(radio) != nil || s.serverNamed(radio) != nil {
			return fmt.Errorf("%s has a server already, or is one", radio)
		}
	}
	s.servers, s.simOnly = append(s.servers, server), cmp.Or(s.simOnly, &at)
	return nil
}

func (s *Script) server(fits func(simServer) bool) *simServer {
	if i := slices.IndexFunc(s.servers, fits); i >= 0 {
		return &s.servers[i]
	}
	return nil
}

func (s *Script) serverNamed(name string) *simServer {
	return s.server(func(server simServer) bool { return strings.EqualFold(server.name, name) })
}

func (s *Script) serverOf(radio string) *simServer {
	return s.server(func(server simServer) bool { return slices.Contains(server.radios, radio) })
}

func (st *simStage) addressOf(server *simServer) string {
	return fmt.Sprintf("udp://%v:%d", st.nodes[server.name].Address(netip.IPv4Unspecified()), sim.SIPPort)
}

func (s *Script) configureServers(st *simStage) (err error) {
	for _, server := range s.servers {
		lines := s.settingsOf(server.name, "", fmt.Sprintf("domain = %q", server.domain), fmt.Sprintf("listen = [%q]", st.addressOf(&server)))
		for _, radio := range server.radios {
			lines = append(lines, s.settingsOf(radio, accountPrefix, "[[user]]", fmt.Sprintf("id = %q", radio), simPassword)...)
		}
		for _, other := range s.servers {
			for _, toml := range []string{"[[partner]]", fmt.Sprintf("domain = %q", other.domain), fmt.Sprintf("address = %q", st.addressOf(&other)), simPassword} {
				if other.name != server.name {
					lines = append(lines, setting{line: 1, toml: toml})
				}
			}
		}
		if st.nodes[server.name].ServerConfig, err = parseSettings(s.Path, lines, config.Parse); err != nil {
			return err
		}
	}
	return nil
}

// Parties lists the radios, and then the servers.
func (s *Script) Parties() []string {
	parties := slices.Clone(s.Radios)
	for _, server := range s.servers {
		parties = append(parties, server.name)
	}
	return parties
}
