package timers_test

import (
	"fmt"
	"time"

	"github.com/mcptt-go/mcptt/timers"
)

// A clock moves only when its owner moves it, so an hour takes no time.
func Example() {
	var clock timers.Clock
	var settings timers.Config // the standard's values
	for _, name := range []timers.Name{timers.TFG13, timers.TFG1} {
		clock.NewTimer(func() { fmt.Println(name, "expires at", clock.Now()) }).Start(settings.Duration(name))
	}
	for clock.Step(2 * time.Hour) {
		fmt.Println(clock.Running(), "left")
	}
	// Output:
	// TFG1 expires at 150ms
	// 1 left
	// TFG13 expires at 1h0m0s
	// 0 left
}
