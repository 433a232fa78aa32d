package floor_test

import (
	"fmt"
	"time"

	"github.com/mcptt-go/mcptt/floor"
	"github.com/mcptt-go/mcptt/timers"
)

// A press on an idle floor wins it when nobody has answered three requests.
func Example() {
	var clock timers.Clock
	machine := floor.New(floor.Config{
		UserID: "sip:alice@example.org", SSRC: 1, Clock: &clock, Timers: &timers.Config{},
		Emit: func(effect floor.Effect) {
			if send, ok := effect.(floor.Send); ok { // its AppendBinary gives the datagram
				fmt.Println(clock.Now(), send.Message.Type)
			}
		},
	})
	machine.Start(false, false)
	machine.Press()
	for !machine.MaySend() {
		clock.Step(time.Second)
	}
	fmt.Println(machine.State(), "for", machine.TalkTimeLeft())
	// Output:
	// 0s Floor Request
	// 40ms Floor Request
	// 80ms Floor Request
	// 120ms Floor Taken
	// O: has permission for 30s
}
