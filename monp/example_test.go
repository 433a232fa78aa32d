package monp_test

import (
	"fmt"

	"github.com/mcptt-go/mcptt/monp"
)

// A message is one UDP payload.
func Example() {
	probe := monp.Message{Type: monp.GroupCallProbe, GroupID: "sip:ops@a"}
	datagram, err := probe.AppendBinary(nil)
	fmt.Printf("% x %v\n", datagram, err)

	received, err := monp.Parse(datagram)
	fmt.Println(received.Type, "for", received.GroupID, err)

	_, err = monp.Parse(datagram[:5])
	fmt.Println(err)
	// Output:
	// 01 00 09 73 69 70 3a 6f 70 73 40 61 <nil>
	// GROUP CALL PROBE for sip:ops@a <nil>
	// offset 1, MCPTT group ID: a mandatory element is missing or cut short
}
