package agent

import (
	"fmt"
	"slices"
	"strings"

	"github.com/emiago/sipgo/sip"
)

// This file keeps the state of a dialog (12), and builds the headers that all its requests share.

// maxForwards is the number of proxies that a request may pass (8.1.1.6).
const maxForwards = 70

// Route is how a peer is reached: the flow, any proxies, and our login there.
type Route struct {
	Flow Flow
	// Path has the Route headers of a first request (RFC 3327).
	Path []string
	// Login answers the peer's challenges. It is nil if we have no password for the peer.
	Login *Login
}

// Parties has the From, To, Request-URI and Contact of the first request of a dialog.
type Parties struct {
	From, To string // IDs
	// Target is the Request-URI. If it is nil, To is used.
	Target *sip.Uri
	// ContactUser is the user part of our Contact header, and ContactParameters are put at the end of that header.
	ContactUser, ContactParameters string
	// Outbound says in our Contact that we are reached only by the flow that we have opened (RFC 5626).
	Outbound bool
}

// Dialog is a series of requests with one Call-ID. Only for INVITE and SUBSCRIBE is that a dialog in the sense of clause 12.
type Dialog struct {
	agent   *Agent
	route   Route
	key     dialogKey
	local   sip.Uri      // in the From of our requests
	remote  sip.ToHeader // with the peer's tag, once that is known
	target  sip.Uri      // the Request-URI of our requests
	contact string       // the value of our Contact header
	parties Parties      // from which that is made

	localSequence, remoteSequence uint32 // the latest CSeq of each end
	// established says that the peer's tag and the route set are known.
	established bool

	// These are nil unless the dialog has been opened for requests.
	onRequest    func(*Incoming)
	onFlowClosed func()
}

// dialogKey identifies a dialog. It has no remote tag: our own tag is unique, and a NOTIFY may come before the 200 that tells
// us the peer's.
type dialogKey struct{ callID, ownTag string }

func parseURI(id string) sip.Uri {
	var uri sip.Uri
	_ = sip.ParseUri(URI(id), &uri) // what URI has escaped is a scheme, a user and a host
	return uri
}

// NewDialog prepares for a first request of ours.
func (a *Agent) NewDialog(route Route, p Parties) *Dialog {
	d := &Dialog{
		agent:   a,
		route:   route,
		key:     dialogKey{callID: a.Token(), ownTag: a.Token()},
		local:   parseURI(p.From),
		remote:  sip.ToHeader{Address: parseURI(p.To)},
		contact: a.contactHeader(route.Flow, p),
		parties: p,
	}
	d.target = d.remote.Address
	if p.Target != nil {
		d.target = *p.Target
	}
	return d
}

// newDialog returns the dialog that a request of the peer's begins (12.1.1). Only the Contact fields of p count.
func (in *Incoming) newDialog(login *Login, p Parties) *Dialog {
	d := &Dialog{
		agent:          in.agent,
		route:          Route{Flow: in.Flow, Path: in.Headers("Record-Route"), Login: login},
		key:            dialogKey{callID: in.key.callID, ownTag: in.ensureOwnTag()},
		local:          *in.To(),
		remote:         sip.ToHeader{Address: *in.From()},
		target:         *in.From(),
		contact:        in.agent.contactHeader(in.Flow, p),
		parties:        p,
		remoteSequence: in.key.sequence,
		established:    true,
	}
	d.remote.Params.Add("tag", in.key.fromTag)
	d.retarget(&in.Received)
	return d
}

func (a *Agent) contactHeader(f Flow, p Parties) string {
	uri := fmt.Sprintf("sip:%s@%v;transport=%s", URI(p.ContactUser), a.ownAddress(f), f.Network)
	if p.Outbound {
		uri += ";ob"
	}
	return "<" + uri + ">" + featureTags + p.ContactParameters
}

// Contact returns the value of our Contact header.
func (d *Dialog) Contact() string { return d.contact }

// Target returns the Request-URI of the dialog's requests.
func (d *Dialog) Target() sip.Uri { return d.target }

// retarget sends later requests to the Contact of a message of the peer's, if that has one (12.2).
func (d *Dialog) retarget(m *Received) {
	if contacts := m.Contacts(); contacts != nil {
		d.target = contacts[0].Address
	}
}

// establish takes a 200 to a request of ours. Only the first sets the peer's tag and the route set (12.1.2).
func (d *Dialog) establish(r *Response) {
	d.retarget(&r.Received)
	if d.established {
		return
	}
	d.established = true
	d.remote.Params = r.message.To().Params
	d.route.Path = r.Headers("Record-Route")
	slices.Reverse(d.route.Path)
}

// establishBy takes a NOTIFY that has overtaken the 200 to our SUBSCRIBE, and so makes the dialog (RFC 6665 4.4.1).
func (d *Dialog) establishBy(notify *Incoming) {
	d.retarget(&notify.Received)
	if !d.established {
		d.established = true
		d.remote.Params = sip.HeaderParams{{K: "tag", V: notify.key.fromTag}}
		d.route.Path = notify.Headers("Record-Route")
	}
}

// hangUpFork acknowledges and ends the second dialog that a forked INVITE has made (13.2.2.4).
func (d *Dialog) hangUpFork(r *Response, sequence uint32) {
	fork := *d
	fork.established = false
	fork.establish(r)
	d.agent.cfg.Transport.Send(d.route.Flow, Content{}.encode(fork.newRequest(sip.ACK, sequence)))
	fork.Send(sip.BYE, AnsweredElsewhere.Content(), func(*Response) {})
}

// hasPeer reports whether a From tag can be the peer's. Another tag is of another fork of our first request (12.2.2).
func (d *Dialog) hasPeer(fromTag string) bool {
	peerTag := d.remote.Params.GetOr("tag", "")
	return peerTag == "" || peerTag == fromTag
}

// open has the dialog take the peer's requests until close.
func (d *Dialog) open(onRequest func(*Incoming), onFlowClosed func()) {
	d.onRequest = onRequest
	d.onFlowClosed = onFlowClosed
	d.agent.dialogs[d.key] = d
	d.agent.addFlowUser(d.route.Flow, d)
}

// close has further requests of the peer's refused with 481. We can still send in the dialog.
func (d *Dialog) close() {
	delete(d.agent.dialogs, d.key)
	d.agent.removeFlowUser(d.route.Flow, d)
}

// flowClosed tells the dialog's owner that its flow has gone. It implements flowUser.
func (d *Dialog) flowClosed() { d.onFlowClosed() }

func (d *Dialog) flowMoved(to Flow) { d.UseFlow(to) }

// UseFlow has the dialog's next requests go by another flow. It is for a series of REGISTERs, which outlasts its flows.
func (d *Dialog) UseFlow(f Flow) {
	d.route.Flow = f
	d.contact = d.agent.contactHeader(f, d.parties)
}

// receive passes a request on to the dialog's owner, or refuses it if it is out of order (12.2.2). A BYE is passed on even
// then, since nothing can follow it.
func (d *Dialog) receive(in *Incoming) {
	if in.key.sequence < d.remoteSequence && in.Method != sip.BYE {
		in.Respond(Reply{Status: sip.StatusInternalServerError})
		return
	}
	d.remoteSequence = in.key.sequence
	d.onRequest(in)
}

// newRequest returns a request with the dialog's headers and a new branch (12.2.1.1).
func (d *Dialog) newRequest(method sip.RequestMethod, sequence uint32) *sip.Request {
	target, path := d.nextHops()
	r := sip.NewRequest(method, target)
	r.AppendHeader(d.newVia())
	r.AppendHeader(new(sip.MaxForwardsHeader(maxForwards)))
	for _, hop := range path {
		r.AppendHeader(sip.NewHeader("Route", hop))
	}
	r.AppendHeader(&sip.FromHeader{Address: d.local, Params: sip.HeaderParams{{K: "tag", V: d.key.ownTag}}})
	r.AppendHeader(new(d.remote))
	r.AppendHeader(new(sip.CallIDHeader(d.key.callID)))
	r.AppendHeader(&sip.CSeqHeader{SeqNo: sequence, MethodName: method})
	return r
}

// nextHops returns a request's Request-URI and Route headers. A first proxy without "lr" is a strict router, which wants its own
// address as the Request-URI (12.2.1.1).
func (d *Dialog) nextHops() (target sip.Uri, path []string) {
	path = d.route.Path
	if len(path) == 0 {
		return d.target, nil
	}
	var first sip.Uri
	var parameters sip.HeaderParams
	_, err := sip.ParseAddressValue(path[0], &first, &parameters)
	if err != nil || strings.Contains(strings.ToLower(path[0]), ";lr") {
		return d.target, path
	}
	return first, append(slices.Clone(path[1:]), "<"+d.target.String()+">")
}

func (d *Dialog) newVia() *sip.ViaHeader {
	flow := d.route.Flow
	at := d.agent.ownAddress(flow)
	via := &sip.ViaHeader{
		ProtocolName:    "SIP",
		ProtocolVersion: "2.0",
		Transport:       strings.ToUpper(string(flow.Network)),
		Host:            at.Addr().String(),
		Port:            int(at.Port()),
	}
	via.Params.Add("branch", sip.RFC3261BranchMagicCookie+d.agent.Token())
	via.Params.Add("rport", "") // responses come back to the port that a NAT has chosen (RFC 3581)
	return via
}

// Send sends any request but an INVITE, and gives done its final response.
func (d *Dialog) Send(method sip.RequestMethod, content Content, done func(*Response)) {
	d.send(method, content, nil, func(_ *outgoing, r *Response) { done(r) })
}
