// Command mcptt-server lets radios reach users who are out of range.
package main

import (
	"os"

	"github.com/mcptt-go/mcptt/internal/server/service"
)

func main() { os.Exit(service.Main(os.Args[1:])) }
