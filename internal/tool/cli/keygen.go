package cli

import (
	"errors"
	"fmt"
	"io/fs"

	"github.com/spf13/cobra"

	"github.com/mcptt-go/mcptt/internal/base/text"
	"github.com/mcptt-go/mcptt/internal/radio/keys/secure"
)

func init() { register(useSection, (*app).keygenCommand) }

func (a *app) keygenCommand() *cobra.Command {
	return &cobra.Command{
		Use: "keygen FILE", Short: "Make a group key", Args: cobra.ExactArgs(1),
		Long:    "Make a group key, in a new file that only you can read. Copy it to each member by a\nsafe way, and name it as key_file in the group's configuration.",
		Example: "  mcptt keygen ops.key",
		RunE: func(_ *cobra.Command, args []string) error {
			key := secure.NewKey()
			if err := key.Save(args[0]); errors.Is(err, fs.ErrExist) {
				return a.outcome(nil, notMet{err})
			} else if err != nil {
				return err
			}
			return a.print(struct {
				File        string `json:"file"`
				Fingerprint string `json:"fingerprint"`
			}{args[0], key.Fingerprint()}, fmt.Sprintf("wrote %s, fingerprint %v", text.Safe(args[0]), key))
		},
	}
}

// loadKeys reads the files of --key.
func loadKeys(paths []string) (keys []secure.Key, err error) {
	keys = make([]secure.Key, len(paths))
	for i, path := range paths {
		if keys[i], err = secure.Load(path); err != nil {
			return nil, err
		}
	}
	return keys, nil
}
