package cli

import (
	"errors"
	"fmt"
	"io/fs"
	"time"

	"github.com/spf13/cobra"

	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/base/text"
	"github.com/mcptt-go/mcptt/internal/host/keyfile"
	"github.com/mcptt-go/mcptt/internal/radio/keys/mikey"
)

// This file is "mcptt kms", which does the job of a key management server (KMS) with files. The master file holds the server's
// secrets, and from it each user is issued an identity file of keys.

func init() { register(useSection, (*app).kmsCommand) }

func (a *app) kmsCommand() *cobra.Command {
	kms := &cobra.Command{
		Use:   "kms",
		Short: "Make identity keys, with no server",
		Args:  cobra.NoArgs,
		Long: "Make identity keys, which key private calls and sign alerts. Run it on a computer that is\n" +
			"no radio, and name each user's file as identity_file in that radio's configuration.",
		Example: "  mcptt kms init master.kms --uri kms.example.org\n  mcptt kms issue master.kms alice alice.id",
		RunE:    func(*cobra.Command, []string) error { return errors.New("say init, issue or import") },
	}
	kms.AddCommand(a.kmsInitCommand(), a.kmsIssueCommand(), a.kmsImportCommand())
	return kms
}

func (a *app) kmsImportCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "import XML... FILE",
		Short:   "Make an identity from a real key server's documents",
		Args:    cobra.MinimumNArgs(2),
		Long:    "Make an identity from a key server's KmsInit and KmsKeyProv documents (TS 33.180 annex D).",
		Example: "  mcptt kms import certificate.xml keys.xml alice.id",
		RunE: func(_ *cobra.Command, args []string) error {
			id, err := keyfile.Import(args[:len(args)-1]...)
			if err != nil {
				return err
			}
			return a.saveIdentity(args[len(args)-1], id)
		},
	}
}

// written is what a command that has made a file of keys says of that file.
type written struct {
	File         string `json:"file"`
	Fingerprint  string `json:"fingerprint"`
	KMS          string `json:"kms,omitempty"`
	User         string `json:"user,omitempty"`
	LastValidDay string `json:"last_valid_day,omitempty"`
}

// reportWritten says how the writing of a file of keys went. A file that exists already is a refusal.
func (a *app) reportWritten(err error, w written) error {
	if errors.Is(err, fs.ErrExist) {
		return a.outcome(nil, notMet{err})
	}
	if err != nil {
		return err
	}
	line := fmt.Sprintf("wrote %s, fingerprint %s", w.File, w.Fingerprint)
	if w.User != "" {
		line += fmt.Sprintf(", for %s through %s", w.User, w.LastValidDay)
	}
	return a.print(w, text.Safe(line))
}

func (a *app) saveIdentity(path string, id *mikey.Identity) error {
	err := keyfile.SaveIdentity(path, id)
	return a.reportWritten(err, written{
		File:         path,
		Fingerprint:  id.Fingerprint(),
		KMS:          id.URI,
		User:         id.User,
		LastValidDay: id.LastValidDay(time.Now()),
	})
}

func (a *app) kmsInitCommand() *cobra.Command {
	var uri string
	c := &cobra.Command{
		Use:   "init MASTER --uri URI",
		Short: "Make a key server's master file",
		Args:  cobra.ExactArgs(1),
		Long: "Make a key server's master file, which only you can read. Whoever has it can open every\n" +
			"private call and pose as anyone, so keep it off the radios.",
		Example: "  mcptt kms init master.kms --uri kms.example.org",
		RunE: func(_ *cobra.Command, args []string) error {
			if err := keyfile.CheckURI(uri); err != nil {
				return fmt.Errorf("--uri: %w", err)
			}
			kms := mikey.NewKMS(uri)
			err := keyfile.SaveKMS(args[0], kms)
			return a.reportWritten(err, written{File: args[0], Fingerprint: kms.Certificate().Fingerprint(), KMS: uri})
		},
	}
	c.Flags().StringVar(&uri, "uri", "", "the key server's name, such as kms.example.org; nothing connects to it")
	return c
}

func (a *app) kmsIssueCommand() *cobra.Command {
	var from string
	var days int
	c := &cobra.Command{
		Use:   "issue MASTER USER FILE",
		Short: "Make a user's identity file",
		Args:  cobra.ExactArgs(3),
		Long: "Make a user's identity, in a new file that only you can read. Copy it to that radio by a safe way.\n" +
			"Keys come in periods of 30 days, and the file begins with the period before the first day.",
		Example: "  mcptt kms issue master.kms alice alice.id\n  mcptt kms issue master.kms sip:bob@example.org bob.id --days 90",
		RunE: func(_ *cobra.Command, args []string) error {
			id, err := issueIdentity(args[0], args[1], from, days)
			if err != nil {
				return err
			}
			return a.saveIdentity(args[2], id)
		},
	}
	c.Flags().StringVar(&from, "from", "", "the first `day` on which it must be valid, as YYYY-MM-DD (default today)")
	c.Flags().IntVar(&days, "days", 365, "for how many days it must be valid")
	return c
}

// issueIdentity makes a user's keys for so many days, from a day that is given as YYYY-MM-DD or else is today.
func issueIdentity(masterPath, name, from string, days int) (*mikey.Identity, error) {
	const maxDays = 3660
	user, err := ident.Parse(name)
	if err != nil {
		return nil, err
	}
	first := time.Now()
	if from != "" {
		first, err = time.Parse(time.DateOnly, from)
		if err != nil || first.Year() < 1970 {
			return nil, fmt.Errorf("--from must be a day such as %s, not %q", time.Now().Format(time.DateOnly), from)
		}
	}
	if days < 1 || days > maxDays {
		return nil, fmt.Errorf("--days must be from 1 to %d, not %d", maxDays, days)
	}
	kms, err := keyfile.LoadKMS(masterPath)
	if err != nil {
		return nil, err
	}
	start := kms.Start(kms.PeriodAt(first) - 1)
	end := first.AddDate(0, 0, days)
	if kms.PeriodAt(end)-kms.PeriodAt(start) >= keyfile.MaxPeriods {
		return nil, fmt.Errorf("that is more than %d of this key server's periods; give fewer --days", keyfile.MaxPeriods)
	}
	return kms.Issue(user, start, end), nil
}
