package agent

import (
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/signal/body"
)

// This file has the headers by which a request asks for MCPTT, and for a kind of call (TS 24.379).

// ICSI is MCPTT's IMS communication service identifier.
const ICSI = "urn:urn-7:3gpp-service.ims.icsi.mcptt"

const (
	serviceTag  = `+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt"`
	featureTags = ";+g.3gpp.mcptt;" + serviceTag
	// Focus is the Contact parameter by which a server says that it controls the call (RFC 4579).
	Focus = ";isfocus"
	// Forever is the greatest value of Expires. Service authorisation and functional aliases are published with it.
	Forever = "4294967295"
	forever = math.MaxUint32 * time.Second
)

// FromClient returns the content of a radio's request: a body, and the headers that ask for MCPTT.
func FromClient(parts body.Parts) Content { return forService(parts).With("P-Preferred-Service", ICSI) }

// FromServer returns the content of a server's request: a body, and the headers that assert MCPTT and who has asked.
func FromServer(parts body.Parts, identity string) Content {
	return forService(parts).With("P-Asserted-Service", ICSI).With("P-Asserted-Identity", "<"+URI(identity)+">")
}

// forService returns content that a proxy may route only to a contact that has registered for MCPTT (RFC 3841).
func forService(parts body.Parts) Content {
	return Content{Body: parts}.
		With("Accept-Contact", "*;+g.3gpp.mcptt;require;explicit").
		With("Accept-Contact", "*;"+serviceTag+";require;explicit")
}

// resourcePriorities has the level of each type of call in the namespace mcpttp, from 0 (the lowest) to 15.
var resourcePriorities = map[api.CallType]int{api.Basic: 0, api.ImminentPeril: 8, api.Emergency: 15}

// WithPriority returns the content with the Resource-Priority header of a type of call (RFC 8101).
func (c Content) WithPriority(t api.CallType) Content {
	return c.With("Resource-Priority", "mcpttp."+strconv.Itoa(resourcePriorities[t]))
}

// Commencement is how a call is to be answered (RFC 5373). The zero value leaves that to the callee's settings.
type Commencement struct{ header, value string }

// The commencement modes. The two forced modes ask to override the callee's settings.
var (
	Automatic    = Commencement{"Answer-Mode", "Auto"}
	Manual       = Commencement{"Answer-Mode", "Manual"}
	Forced       = Commencement{"Priv-Answer-Mode", "Auto"}
	ForcedManual = Commencement{"Priv-Answer-Mode", "Manual"}
)

// WithCommencement returns the content with the header that asks for a mode. The zero mode needs no header.
func (c Content) WithCommencement(mode Commencement) Content {
	if mode == (Commencement{}) {
		return c
	}
	return c.With(mode.header, mode.value)
}

// Commencement returns the mode that a request asks for, or the zero mode. A forced mode counts before any other.
func (r *Received) Commencement() Commencement {
	for _, mode := range []Commencement{Forced, ForcedManual, Automatic, Manual} {
		if strings.EqualFold(r.Token(mode.header), mode.value) {
			return mode
		}
	}
	return Commencement{}
}
