// Manual writes the manual pages and the completion scripts, from the programs' own
// help, into the radio's folder and the server's, which are laid out like /usr/share.
package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/mcptt-go/mcptt/internal/tool/cli"
)

func main() {
	if len(os.Args) != 3 {
		fmt.Fprintln(os.Stderr, "usage: manual RADIO SERVER")
		os.Exit(2)
	}
	radio, server := os.Args[1], os.Args[2]
	err := errors.Join(
		writePages(cli.Root(), "1", radio),
		writeDaemonPage(radio),
		writeCompletions(radio),
		writeServerPages(server),
	)
	if err != nil {
		fmt.Fprintln(os.Stderr, "manual:", err)
		os.Exit(1)
	}
}

// writeCompletions writes mcptt's completion script for each shell, where that shell looks for it below share.
func writeCompletions(share string) error {
	root := cli.Root()
	for path, write := range map[string]func(string) error{
		"bash-completion/completions/mcptt":    func(path string) error { return root.GenBashCompletionFileV2(path, true) },
		"zsh/vendor-completions/_mcptt":        root.GenZshCompletionFile,
		"fish/vendor_completions.d/mcptt.fish": func(path string) error { return root.GenFishCompletionFile(path, true) },
	} {
		path = filepath.Join(share, path)
		if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
			return err
		}
		if err := write(path); err != nil {
			return err
		}
	}
	return nil
}
