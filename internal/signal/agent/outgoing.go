package agent

import (
	"slices"

	"github.com/emiago/sipgo/sip"
)

// This file sends a request of ours, and sends it again with credentials if it is challenged.

// maxRetries allows for a proxy's challenge, a server's, a nonce that has gone stale, and an interval that is too brief.
const maxRetries = 4

// outgoing is a request of ours, from its first sending to its result. That may take several transactions, since each
// challenge ends one and begins the next (RFC 3261 22.2). Only an outgoing holds a transaction, so that nothing can act
// on one that has been replaced.
type outgoing struct {
	dialog  *Dialog
	method  sip.RequestMethod
	content Content
	// respond is given each response of the current transaction, except a challenge that has been answered.
	respond func(*outgoing, *Response)

	// terms, unless nil, are the headers that a refusal may make us change.
	terms terms

	current *transaction
	retries int
	// challenges has the statuses of the challenges that have been answered.
	challenges []int
}

// terms are the headers of a request whose values the peer may refuse, naming others that would do.
type terms interface {
	// addTerms completes the content of each transaction.
	addTerms(Content) Content
	// adaptTo takes a refusal, and reports whether it has changed the terms so that another try is worth while.
	adaptTo(*Response) bool
}

// send starts a request in the dialog, and answers challenges to it. t may be nil.
func (d *Dialog) send(method sip.RequestMethod, content Content, t terms, respond func(*outgoing, *Response)) *outgoing {
	o := &outgoing{dialog: d, method: method, content: content, terms: t, respond: respond}
	o.beginTransaction()
	return o
}

// beginTransaction sends the request with the dialog's next CSeq, and with credentials where they are due.
func (o *outgoing) beginTransaction() {
	d := o.dialog
	d.localSequence++
	request := d.newRequest(o.method, d.localSequence)
	content := o.content
	if o.terms != nil {
		content = o.terms.addTerms(content)
	}
	// Within a dialog the tags authenticate a request, so credentials go only to a peer that has asked for them.
	if login := d.route.Login; login != nil && (o.challenges != nil || !d.established) {
		content = login.authorise(request, content, d.agent.Token())
	}
	o.current = d.agent.beginTransaction(d.route.Flow, request, content, o.receive)
}

// canMend takes a response, and reports whether it is a challenge or a refusal that another transaction could satisfy.
func (o *outgoing) canMend(r *Response) bool {
	login := o.dialog.route.Login
	switch {
	case r.Status < 300 || o.retries == maxRetries:
		return false
	case r.isChallenge() && login != nil:
		answeredBefore := slices.Contains(o.challenges, r.Status)
		o.challenges = append(o.challenges, r.Status)
		return login.learn(r, answeredBefore)
	}
	return o.terms != nil && o.terms.adaptTo(r)
}

// receive takes a response. It tries again by a new transaction if that could help, and gives any other response to respond.
func (o *outgoing) receive(r *Response) {
	if o.canMend(r) && o.current.isWanted() {
		o.retries++
		o.dialog.UseFlow(o.current.flow) // it may have moved
		o.beginTransaction()
		return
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
	sequence := o.current.request.CSeq().SeqNo
	o.current.acknowledge(o.dialog.newRequest(sip.ACK, sequence))
	o.current.onOtherFork = func(r *Response) { o.dialog.hangUpFork(r, sequence) }
}

// limitWait allows an INVITE only Patience more for its final response, although it has had a provisional one.
func (o *outgoing) limitWait() {
	if o.current.isWanted() {
		o.current.expiry.Start(Patience)
	}
}
