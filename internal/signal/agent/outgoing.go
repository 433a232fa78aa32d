package agent

import "github.com/emiago/sipgo/sip"

// This file sends a request of ours, and sends it again with credentials if it is challenged.

// maxChallenges allows for a proxy's challenge, a server's, and a nonce that has gone stale.
const maxChallenges = 3

// outgoing is a request of ours, from its first sending to its result. That may take several transactions, since each
// challenge ends one and begins the next (RFC 3261 22.2). Only an outgoing holds a transaction, so that nothing can act
// on one that has been replaced.
type outgoing struct {
	dialog  *Dialog
	method  sip.RequestMethod
	content Content
	// respond is given each response of the current transaction, except a challenge that has been answered.
	respond func(*outgoing, *Response)

	current    *transaction
	challenges int
}

// send starts a request in the dialog, and answers challenges to it.
func (d *Dialog) send(method sip.RequestMethod, content Content, respond func(*outgoing, *Response)) *outgoing {
	o := &outgoing{dialog: d, method: method, content: content, respond: respond}
	o.beginTransaction()
	return o
}

// beginTransaction sends the request with the dialog's next CSeq, and with credentials where they are due.
func (o *outgoing) beginTransaction() {
	d := o.dialog
	d.localSequence++
	request := d.newRequest(o.method, d.localSequence)
	content := o.content
	// Within a dialog the tags authenticate a request, so credentials go only to a peer that has asked for them.
	if login := d.route.Login; login != nil && (o.challenges > 0 || !d.established) {
		content = login.authorise(request, content, d.agent.Token())
	}
	o.current = d.agent.beginTransaction(d.route.Flow, request, content, o.receive)
}

// receive takes a response. It answers a challenge by a new transaction if it can, and gives any other response to respond.
func (o *outgoing) receive(r *Response) {
	login := o.dialog.route.Login
	if r.isChallenge() && login != nil && o.challenges < maxChallenges {
		answerable := login.learn(r)
		if answerable && o.current.isWanted() {
			o.challenges++
			o.beginTransaction()
			return
		}
	}
	if r.Status >= 200 {
		o.content = Content{} // a session keeps its first INVITE for as long as it lasts
	}
	o.respond(o, r)
}

// cancel withdraws an INVITE. It does nothing once the INVITE has had its final response.
func (o *outgoing) cancel(content Content) { o.current.cancel(content) }

// acknowledge answers the 200 to an INVITE, and its repeats (RFC 3261 13.2.2.4). The dialog must have been established.
func (o *outgoing) acknowledge() {
	o.current.acknowledge(o.dialog.newRequest(sip.ACK, o.current.request.CSeq().SeqNo))
}

// limitWait allows an INVITE only Patience more for its final response, although it has had a provisional one.
func (o *outgoing) limitWait() {
	if o.current.isWanted() {
		o.current.expiry.Start(Patience)
	}
}
