package agent

import (
	"fmt"
	"slices"
	"strings"

	"github.com/emiago/sipgo/sip"
)

// Route is the way to a peer.
type Route struct {
	Flow Flow
	// Path has the Route headers of a first request (RFC 3327).
	Path []string
	// Login is nil if we have no password for it.
	Login *Login
}

// Parties says between whom a first request goes.
type Parties struct {
	From, To string // IDs
	// Target is the Request-URI, unless that is To.
	Target *sip.Uri
	// ContactUser and ContactParameters complete our Contact.
	ContactUser, ContactParameters string
	// Outbound says there that we are reached only by the flow that we have opened (RFC 5626).
	Outbound bool
}

// Dialog is a series of requests with one Call-ID. It is one in the standard's sense (RFC 3261 12) only for INVITE and SUBSCRIBE.
type Dialog struct {
	agent  *Agent
	route  Route
	key    dialogKey
	local  sip.Uri
	remote sip.ToHeader
	target sip.Uri
	// contact is the value of ours.
	contact                  string
	sequence, remoteSequence uint32
	established              bool

	// These are nil unless the dialog takes requests.
	request func(*Incoming)
	lost    func()
}

// dialogKey needs no remote tag: ours is unique, and a NOTIFY may come before the 200 that would tell us theirs.
type dialogKey struct{ callID, tag string }

func parseURI(id string) (uri sip.Uri) {
	_ = sip.ParseUri(URI(id), &uri) // what URI has escaped is a scheme, a user and a host
	return uri
}

// NewDialog prepares for a first request of ours.
func (a *Agent) NewDialog(route Route, p Parties) *Dialog {
	d := &Dialog{agent: a, route: route, key: dialogKey{a.Token(), a.Token()}, local: parseURI(p.From), remote: sip.ToHeader{Address: parseURI(p.To)}}
	if d.target = d.remote.Address; p.Target != nil {
		d.target = *p.Target
	}
	d.contact = a.contactFor(route.Flow, p)
	return d
}

func (a *Agent) contactFor(f Flow, p Parties) string {
	transport := string(f.Network)
	if p.Outbound {
		transport += ";ob"
	}
	return fmt.Sprintf("<sip:%s@%v;transport=%s>%s%s", URI(p.ContactUser), a.contact(f), transport, featureTags, p.ContactParameters)
}

// Contact returns the value of our header.
func (d *Dialog) Contact() string { return d.contact }

// Target returns where its requests go.
func (d *Dialog) Target() sip.Uri { return d.target }

// dialogOf is NewDialog for a request that has come. Only the Contact of p counts.
func (in *Incoming) dialogOf(login *Login, p Parties) *Dialog {
	a, r := in.agent, in.request
	d := &Dialog{
		agent: a, route: Route{in.Flow, in.Headers("Record-Route"), login}, key: dialogKey{in.id.callID, in.ourTag()}, local: r.To().Address,
		remote: sip.ToHeader{Address: r.From().Address}, target: r.From().Address, contact: a.contactFor(in.Flow, p), remoteSequence: in.id.sequence, established: true,
	}
	d.remote.Params.Add("tag", in.id.fromTag)
	d.retarget(&in.Received)
	return d
}

func (d *Dialog) retarget(m *Received) {
	if contacts := m.Contacts(); contacts != nil {
		d.target = contacts[0].Address
	}
}

// establish takes the 200 to our first request.
func (d *Dialog) establish(r *Response) {
	if d.retarget(&r.Received); !d.established {
		d.established, d.remote.Params, d.route.Path = true, r.message.To().Params, r.Headers("Record-Route")
		slices.Reverse(d.route.Path)
	}
}

func (d *Dialog) open(request func(*Incoming), lost func()) {
	d.request, d.lost, d.agent.dialogs[d.key] = request, lost, d
	d.agent.ride(d.route.Flow, d)
}

func (d *Dialog) close() {
	delete(d.agent.dialogs, d.key)
	d.agent.alight(d.route.Flow, d)
}

func (d *Dialog) flowClosed() { d.lost() }

func (d *Dialog) receive(in *Incoming) {
	// A BYE counts even out of order, since nothing can follow it.
	if in.id.sequence < d.remoteSequence && in.Method != sip.BYE {
		in.Respond(Reply{Status: 500})
		return
	}
	d.remoteSequence = in.id.sequence
	d.request(in)
}

func (d *Dialog) newRequest(method sip.RequestMethod, sequence uint32) *sip.Request {
	f := d.route.Flow
	at, r := d.agent.contact(f), sip.NewRequest(method, d.target)
	via := &sip.ViaHeader{ProtocolName: "SIP", ProtocolVersion: "2.0", Transport: strings.ToUpper(string(f.Network)), Host: at.Addr().String(), Port: int(at.Port())}
	via.Params.Add("branch", sip.RFC3261BranchMagicCookie+d.agent.Token())
	via.Params.Add("rport", "")
	r.AppendHeader(via)
	r.AppendHeader(new(sip.MaxForwardsHeader(70)))
	for _, hop := range d.route.Path {
		r.AppendHeader(sip.NewHeader("Route", hop))
	}
	r.AppendHeader(&sip.FromHeader{Address: d.local, Params: sip.HeaderParams{{K: "tag", V: d.key.tag}}})
	r.AppendHeader(new(d.remote))
	r.AppendHeader(new(sip.CallIDHeader(d.key.callID)))
	r.AppendHeader(&sip.CSeqHeader{SeqNo: sequence, MethodName: method})
	return r
}

// Send sends any request but an INVITE, and gives done its final response.
func (d *Dialog) Send(method sip.RequestMethod, content Content, done func(*Response)) {
	d.send(method, content, func(_ *outgoing, r *Response) { done(r) })
}
