package script

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/mcptt-go/mcptt/internal/server/config"
	"github.com/mcptt-go/mcptt/internal/tool/sim"
)

// This file declares and configures a script's simulated servers. Each is a "partner" of the others: their users can call each
// other. A standby is a copy of another server, to which that one's radios turn when it fails.

// simServer is a server that the script declares.
type simServer struct {
	name, domain string
	radios       []string // that have an account there
	isStandby    bool
}

// simPassword is the TOML line that gives every account, and every partner, its password.
const simPassword = `password = "simulated"`

// parseServer reads "server", which serves every radio, or "server DOMAIN RADIO...".
func (s *Script) parseServer(at sourceLine, args []string) error {
	if s.Radios == nil || len(s.steps) > 0 || len(args) == 1 {
		return errors.New(`write "server", or "server DOMAIN RADIO...", after the radios and before the first step`)
	}
	server := simServer{name: "server", domain: "mcptt.local", radios: s.Radios}
	if len(args) > 0 {
		radios, err := s.radiosNamed(args[1:])
		if err != nil {
			return err
		}
		server = simServer{name: args[0], domain: strings.ToLower(args[0]), radios: radios}
	}
	if _, err := s.radioNamed(server.name); err == nil {
		return fmt.Errorf("%s is named twice", server.name)
	}
	for _, radio := range server.radios {
		if s.serverOf(radio) != nil || s.serverNamed(radio) != nil {
			return fmt.Errorf("%s has a server already, or is one", radio)
		}
	}
	s.servers = append(s.servers, server)
	s.requireSimulator(at)
	return nil
}

// parseStandby reads "standby NAME", which adds one for the server that has been declared last.
func (s *Script) parseStandby(args []string) error {
	if len(s.servers) == 0 || len(s.steps) > 0 || len(args) != 1 {
		return errors.New(`write "standby NAME", after its server and before the first step`)
	}
	if _, err := s.radioNamed(args[0]); err == nil {
		return fmt.Errorf("%s is named twice", args[0])
	}
	standby := s.servers[len(s.servers)-1]
	standby.name = args[0]
	standby.isStandby = true
	s.servers = append(s.servers, standby)
	return nil
}

func (s *Script) findServer(fits func(simServer) bool) *simServer {
	if i := slices.IndexFunc(s.servers, fits); i >= 0 {
		return &s.servers[i]
	}
	return nil
}

// serverNamed returns the server with a name, or nil.
func (s *Script) serverNamed(name string) *simServer {
	return s.findServer(func(server simServer) bool { return strings.EqualFold(server.name, name) })
}

// serverOf returns the server at which a radio has its account, or nil.
func (s *Script) serverOf(radio string) *simServer {
	return s.findServer(func(server simServer) bool { return slices.Contains(server.radios, radio) })
}

func (st *simStage) addressOf(server *simServer) string {
	return fmt.Sprintf("udp://%v:%d", st.nodes[server.name].Address(netip.IPv4Unspecified()), sim.SIPPort)
}

// addressesFor returns the TOML list of the servers at which a radio has an account.
func (s *Script) addressesFor(st *simStage, radio string) string {
	var addresses []string
	for _, server := range s.servers {
		if slices.Contains(server.radios, radio) {
			addresses = append(addresses, strconv.Quote(st.addressOf(&server)))
		}
	}
	return "[" + strings.Join(addresses, ", ") + "]"
}

// configureServers gives each server's node its configuration.
func (s *Script) configureServers(st *simStage) error {
	for _, server := range s.servers {
		cfg, err := parseSettings(s.Path, s.serverSettings(st, &server), config.Parse)
		if err != nil {
			return err
		}
		st.nodes[server.name].ServerConfig = cfg
	}
	return nil
}

// serverSettings returns the lines of a server's file: its own, an account for each of its radios, and its partners.
func (s *Script) serverSettings(st *simStage, server *simServer) []setting {
	domain := fmt.Sprintf("domain = %q", server.domain)
	listen := fmt.Sprintf("listen = [%q]", st.addressOf(server))
	lines := s.settingsOf(server.name, "", domain, listen)
	for _, radio := range server.radios {
		lines = append(lines, s.settingsOf(radio, accountPrefix, "[[user]]", fmt.Sprintf("id = %q", radio), simPassword)...)
	}
	for _, other := range s.servers {
		if other.domain != server.domain && !other.isStandby {
			lines = append(lines, ownSettings(
				"[[partner]]",
				fmt.Sprintf("domain = %q", other.domain),
				fmt.Sprintf("address = %q", st.addressOf(&other)),
				simPassword,
			)...)
		}
	}
	return lines
}

// Parties lists the radios, and then the servers.
func (s *Script) Parties() []string {
	parties := slices.Clone(s.Radios)
	for _, server := range s.servers {
		parties = append(parties, server.name)
	}
	return parties
}
