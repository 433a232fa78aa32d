// Command mcpttd is one push-to-talk radio.
package main

import (
	"os"

	"github.com/mcptt-go/mcptt/internal/host/daemon"
)

func main() { os.Exit(daemon.Main(os.Args[1:])) }
