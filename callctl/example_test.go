package callctl_test

import (
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/monp"
	"github.com/mcptt-go/mcptt/timers"
)

// A user who finds no call in the group starts one.
func Example() {
	var clock timers.Clock
	group := callctl.NewGroup(callctl.Env{
		UserID: "sip:alice@example.org", Strict: true, Clock: &clock, Timers: &timers.Config{}, Rand: rand.New(rand.NewPCG(1, 2)),
		Emit: func(effect callctl.Effect) {
			switch e := effect.(type) {
			case callctl.Send: // to the group's address, at monp.Port
				fmt.Println(clock.Now(), e.Message.Type)
			case callctl.StartMedia:
				fmt.Println(clock.Now(), "start floor control; we have the floor:", e.Originator)
			}
		},
	}, callctl.GroupConfig{GroupID: "sip:ops@example.org", SDP: func() string { return "v=0 ..." }})
	if err := group.Call(monp.BasicGroupCall); err != nil {
		fmt.Println(err)
		return
	}
	for group.Info().State != callctl.S3 {
		clock.Step(time.Second)
	}
	// Output:
	// 0s GROUP CALL PROBE
	// 40ms GROUP CALL PROBE
	// 80ms GROUP CALL PROBE
	// 120ms GROUP CALL PROBE
	// 150ms GROUP CALL ANNOUNCEMENT
	// 150ms start floor control; we have the floor: true
}
