package registry

// This file gives each radio of ours a ticket for its lanes (see package lane), and finds the login of what comes on them.

import (
	"crypto/rand"
	"encoding/binary"

	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/lane"
)

// openLanes gives a binding its lanes, with a secret that nobody can guess.
func (r *Registry) openLanes(b *Binding) {
	var ticket lane.Ticket
	for ticket.ID == 0 || r.logins[ticket.ID] != nil {
		var id [4]byte
		_, _ = rand.Read(id[:]) // it never fails
		ticket.ID = lane.LoginID(binary.BigEndian.Uint32(id[:]))
	}
	_, _ = rand.Read(ticket.Secret[:])
	b.Lanes = lane.NewLogin(ticket, func(frame []byte) { r.transport.Carry(b.Flow, frame) })
	r.logins[ticket.ID] = b.Lanes
}

// ticketFor returns a binding's ticket, for the flow that it has now.
func (r *Registry) ticketFor(b *Binding) lane.Ticket {
	ticket := b.Lanes.Ticket
	ticket.Direct = !b.proxied
	if ticket.Direct && b.Flow.Reliable() {
		ticket.SharedPort = r.observer.SharedPort(b.Flow.Local.Addr())
	}
	return ticket
}

// Login returns the lanes with an ID, or nil.
func (r *Registry) Login(id lane.LoginID) *lane.Login { return r.logins[id] }

// ReceiveFrame takes media that has come through the tunnel of a radio's own connection.
func (r *Registry) ReceiveFrame(f agent.Flow, frame []byte) {
	for _, b := range r.byFlow[f] {
		if b.Lanes != nil && b.ownsConnection(f) && b.Lanes.ReceiveFrame(frame) {
			return
		}
	}
	r.observer.Drop("no_such_call")
}
