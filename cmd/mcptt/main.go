// Command mcptt drives a radio and tests a network.
package main

import (
	"os"

	"github.com/mcptt-go/mcptt/internal/tool/cli"
)

func main() { os.Exit(cli.Main(os.Args[1:])) }
