package cli

import (
	"github.com/spf13/cobra"

	"github.com/mcptt-go/mcptt/internal/radio/keys/secure"
)

func init() { register(useSection, (*app).keygenCommand) }

func (a *app) keygenCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "keygen FILE",
		Short: "Make a group key",
		Args:  cobra.ExactArgs(1),
		Long: "Make a group key, in a new file that only you can read. Copy it to each member by a\n" +
			"safe way, and name it as key_file in the group's configuration.",
		Example: "  mcptt keygen ops.key",
		RunE: func(_ *cobra.Command, args []string) error {
			key := secure.NewKey()
			err := key.Save(args[0])
			return a.reportWritten(err, written{File: args[0], Fingerprint: key.Fingerprint()})
		},
	}
}

// loadKeys reads the files of --key.
func loadKeys(paths []string) ([]secure.Key, error) {
	var keys []secure.Key
	for _, path := range paths {
		key, err := secure.Load(path)
		if err != nil {
			return nil, err
		}
		keys = append(keys, key)
	}
	return keys, nil
}
