package netlab

import (
	"fmt"
	"strings"
)

// Hook is where a rule sees packets.
type Hook string

// The hooks of a host. In also sees the host's own multicast, looped back.
const (
	In  Hook = "input"
	Out Hook = "output"
)

// Rule is one nftables rule, in a table of its own.
type Rule struct {
	n     *Namespace
	table string
}

func (n *Namespace) rule(hook Hook, match, verdict string) *Rule {
	n.tb.Helper()
	n.tables++
	r := &Rule{n, fmt.Sprint("lab", n.tables)}
	// Rules see a packet in the order in which they were made.
	const table = "table inet %s { chain c { type filter hook %s priority %d; %s counter %s; }; }\n"
	n.Run(fmt.Sprintf(table, r.table, hook, n.tables, match, verdict), "nft", "-f", "-")
	return r
}

// Count counts the packets that match an nftables expression, such as "udp dport 8809".
func (n *Namespace) Count(hook Hook, match string) *Rule {
	n.tb.Helper()
	return n.rule(hook, match, "accept")
}

// Drop drops the packets that match an nftables expression.
func (n *Namespace) Drop(hook Hook, match string) *Rule {
	n.tb.Helper()
	return n.rule(hook, match, "drop")
}

// Lose drops a share of the datagrams that arrive, at random.
func (n *Namespace) Lose(percent int) *Rule {
	n.tb.Helper()
	return n.Drop(In, fmt.Sprint("meta l4proto udp numgen random mod 100 < ", percent))
}

// Packets returns how many packets the rule has matched.
func (r *Rule) Packets() (count int) {
	r.n.tb.Helper()
	listing := r.n.Run("", "nft", "list", "table", "inet", r.table)
	_, counter, _ := strings.Cut(listing, "counter packets")
	if _, err := fmt.Sscan(counter, &count); err != nil {
		r.n.tb.Fatalf("no counter in %q: %v", listing, err)
	}
	return count
}

// Remove takes the rule away.
func (r *Rule) Remove() {
	r.n.tb.Helper()
	r.n.Run("", "nft", "delete", "table", "inet", r.table)
}
