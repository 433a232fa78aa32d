package cli

import (
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/text"
	"github.com/mcptt-go/mcptt/internal/host/control"
	"github.com/mcptt-go/mcptt/internal/host/render"
)

// This file is "mcptt ports", which prints the radio's UDP ports and the firewall rules that open them.

func init() { register(testSection, (*app).portsCommand) }

func (a *app) portsCommand() *cobra.Command {
	var ufw, nftables bool
	c := &cobra.Command{
		Use:   "ports",
		Short: "Print the ports that a firewall must open, and the rules",
		Args:  cobra.NoArgs,
		Long: "Print the ports of the running radio and its page, and the rules that open them in ufw and in nftables.\n" +
			"A call that another radio starts may name other ports, which are listed while it runs. Nothing is changed.",
		Example: "  mcptt ports\n  mcptt ports --ufw | sudo sh",
		RunE: func(c *cobra.Command, _ []string) error {
			ports, err := callDaemon[api.Ports](c.Context(), a, control.MethodPorts, struct{}{}, 0)
			ports.TCP = a.pagePorts()
			switch {
			case err != nil:
				return err
			case ufw:
				return a.print(ports, ufwRules(&ports))
			case nftables:
				return a.print(ports, nftablesRules(&ports))
			}
			return a.print(ports, describePorts(&ports))
		},
	}
	c.Flags().BoolVar(&ufw, "ufw", false, "print only the commands for ufw")
	c.Flags().BoolVar(&nftables, "nftables", false, "print only the commands for nftables")
	c.MarkFlagsMutuallyExclusive("ufw", "nftables")
	return c
}

func describePorts(ports *api.Ports) string {
	rows := [][]string{{"UDP PORT", "FOR"}}
	for _, p := range ports.UDP {
		rows = append(rows, []string{fmt.Sprint(p.Port), text.Safe(p.Use)})
	}
	for _, p := range ports.TCP {
		rows = append(rows, []string{fmt.Sprint(p.Port, " (TCP)"), p.Use})
	}
	return render.Table(rows) +
		"\nWith ufw:\n" + ufwRules(ports) +
		"\nWith nftables, in the input chain (here that of Debian's nftables.conf):\n" + nftablesRules(ports)
}

func portNumbers(ports *api.Ports) (numbers []string) {
	for _, p := range ports.UDP {
		numbers = append(numbers, fmt.Sprint(p.Port))
	}
	return slices.Compact(numbers)
}

// ufwRules returns the ufw commands that open the ports. They name no interface, since a private call may come in by another.
// The rule for IGMP is for a switch that asks who listens.
func ufwRules(ports *api.Ports) (rules string) {
	const maxPortsInRule = 15
	for some := range slices.Chunk(portNumbers(ports), maxPortsInRule) {
		rules += "ufw allow proto udp to any port " + strings.Join(some, ",") + "\n"
	}
	for _, p := range ports.TCP {
		rules += fmt.Sprintf("ufw allow proto tcp to any port %d\n", p.Port)
	}
	return rules + "ufw allow proto igmp to 224.0.0.0/4\n"
}

func nftablesRules(ports *api.Ports) (rules string) {
	const insert = "nft insert rule inet filter input "
	for _, p := range ports.TCP {
		rules += fmt.Sprintf("%stcp dport %d accept\n", insert, p.Port)
	}
	return rules + insert + "udp dport '{ " + strings.Join(portNumbers(ports), ", ") + " }' accept\n" +
		insert + "ip protocol igmp accept\n" +
		insert + "icmpv6 type mld-listener-query accept\n"
}
