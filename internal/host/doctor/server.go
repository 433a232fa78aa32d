package doctor

import (
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/host/render"
)

// This file checks the radio's way to its server.

// server returns the finding on our registration at the server. A failure to register is in the radio's health, which
// overrides this finding.
func server(s *api.ServerStatus) Finding {
	switch {
	case s.State != api.Registered:
		return notChecked("server", s.Address+" has not answered yet")
	case s.UDPBlocked:
		return found("udp_blocked", "%s", render.Server(s))
	}
	return fine("server", render.Server(s))
}

// explainBy puts a closer cause and its remedy in the place of a finding's general ones, if the radio knows one.
func (f *Finding) explainBy(cause api.ServerCause) {
	if closer, known := serverCauses[cause]; known {
		f.Cause = closer.cause
		f.Remedy = closer.remedy
	}
}

var serverCauses = map[api.ServerCause]struct{ cause, remedy string }{
	api.CauseNameUnknown: {
		"DNS has no address for the server's name.",
		"Check the spelling of address under [server], and the name's A, AAAA or SRV records.",
	},
	api.CauseNameServerSilent: {
		"No name server answers, so the server's name cannot be looked up.",
		"Check the name servers in /etc/resolv.conf and the route to them, or give the server's IP address.",
	},
	api.CauseNoRoute: {
		"This radio has no route to the server: its uplink is down, or has only the other version of IP.",
		`Bring the uplink up, and check "ip route". On a network with only IPv6, give the server by its name.`,
	},
	api.CausePortClosed: {
		"The server's host answers, but nothing listens at that port, or a firewall rejects it.",
		"Start the server, and compare its listen with the address under [server]. Behind NAT, forward that port.",
	},
	api.CauseNotTLS: {
		"Something answers at that port, but not with TLS. It may be the server's TCP port, or a hotspot's login page.",
		"Compare the port with the tls:// address in the server's listen, or log in to the hotspot.",
	},
	api.CauseHandshakeStalls: {
		"The connection is made, and then nothing comes. The server hangs, or the path drops all but the smallest packets.",
		`Look at "mcptt-server status" there. If that answers, check the MTU of each tunnel and modem on the way.`,
	},
	api.CauseOutOfService: {
		"The server says that it is overloaded, or is being maintained.",
		"Wait: the radio comes back when the server has asked it to, and within 5 s while its user needs help.",
	},
	api.CauseChainIncomplete: {
		"An intermediate certificate is probably missing at the server. Or else ca_file lacks the authority. " +
			"The password has not been sent.",
		"Put the whole chain into the server's certificate_file, such as fullchain.pem in the place of cert.pem. " +
			"If the authority is your own, name its certificate as ca_file under [server].",
	},
	api.CauseCertificateName: {
		"The certificate is for another name or address than the one under [server]. The password has not been sent.",
		`Use a name that the certificate has, or make a new one with "mcptt-server init --public NAME".`,
	},
	api.CauseCertificateDate: {
		"The certificate has run out, or this radio's clock is wrong. The password has not been sent.",
		`Check "date" here. If that is right, renew the certificate; the server takes the new files up by itself.`,
	},
}
