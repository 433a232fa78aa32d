package cli

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/mcptt-go/mcptt/internal/base/text"
	"github.com/mcptt-go/mcptt/internal/radio/keys/secure"
	"github.com/mcptt-go/mcptt/internal/tool/decode"
)

// This file is "mcptt decode". Package decode does the work, and decode_input.go reads the file or the pipe.

func init() { register(testSection, (*app).decodeCommand) }

type decodeFlags struct {
	decode.Options
	hex            string
	keyFiles       []string
	fields, ladder bool
}

func (a *app) decodeCommand() *cobra.Command {
	var f decodeFlags
	c := &cobra.Command{
		Use:   "decode {FILE | --hex HEX}",
		Short: "Put a capture, or one datagram, into words",
		Long: `Put a capture, or one datagram, into words. No daemon is needed.

FILE is pcap or pcapng, plain or gzipped; - is standard input. Each message gets a line,
and so does each transmission: its talker, access time, loss and jitter.

HEX is one UDP payload of MONP, floor control or discovery. Exit 1 if it is malformed.`,
		Example: "  mcptt decode field.pcapng --ladder\n  mcptt decode field.pcap.gz --wav speech\n" +
			"  tcpdump -i wlan0 -U -w - udp | mcptt decode -\n  mcptt decode --hex '01 0007 7369703a6f7073'",
		RunE: func(c *cobra.Command, args []string) (err error) {
			f.Keys, err = loadKeys(f.keyFiles)
			switch {
			case err != nil:
				return err
			case c.Flags().Changed("hex"): // octets pasted without quotes arrive as arguments
				return a.decodeHex(f.hex+" "+strings.Join(args, " "), f.Keys)
			case len(args) != 1:
				return errors.New("usage: mcptt decode FILE, or mcptt decode --hex HEX")
			case a.json && f.ladder:
				return errors.New("a ladder has no JSON form; leave out --ladder or --json")
			}
			return a.decodeCapture(c.Context(), args[0], &f)
		},
	}
	c.Flags().StringVar(&f.hex, "hex", "", "decode this UDP payload, in `HEX`, instead of a file")
	c.Flags().BoolVar(&f.fields, "fields", false, "show each message field by field")
	c.Flags().BoolVar(&f.ladder, "ladder", false, "show the messages as arrows between the radios")
	c.Flags().BoolVar(&f.Speech, "speech", false, "also show every speech packet")
	c.Flags().StringVar(&f.Folder, "wav", "", "save each transmission as a WAV file in `FOLDER`")
	c.Flags().StringArrayVar(&f.keyFiles, "key", nil,
		"decrypt a keyed group, and check its tags, with the key in `FILE`; repeat it for several")
	c.MarkFlagsMutuallyExclusive("fields", "ladder")
	c.MarkFlagsMutuallyExclusive("hex", "ladder")
	c.MarkFlagsMutuallyExclusive("hex", "wav")
	return c
}

// decodeHex prints the messages of one datagram. A malformed datagram is a check that was not met.
func (a *app) decodeHex(pasted string, keys []secure.Key) error {
	datagram, err := decode.ParseHex(pasted)
	if err != nil {
		return fmt.Errorf("--hex: %w", err)
	}
	var out decode.Output = &decode.Lines{Out: a.out, Fields: true}
	if a.json {
		out = decode.JSON{Out: a.out}
	}
	var verdict error
	for _, m := range decode.Datagram(datagram, keys...) {
		if err := out.Message(&m); err != nil {
			return err
		}
		if m.Fault != nil {
			verdict = notMet{fmt.Errorf("malformed at %v", m.Fault)}
		}
	}
	return verdict
}

// decodeCapture prints a capture in the form that the flags choose. The totals and the warnings go to standard error.
func (a *app) decodeCapture(ctx context.Context, path string, f *decodeFlags) error {
	in, err := openCaptureInput(ctx, path, a.out)
	if err != nil {
		return err
	}
	defer in.close()
	const bufferSize = 64 << 10
	buffer := bufio.NewWriterSize(in.output(), bufferSize)
	ladder := &decode.Ladder{Out: buffer}
	in.flush = func() error { return cmp.Or(ladder.Flush(), buffer.Flush()) }
	var out decode.Output = &decode.Lines{Out: buffer, Fields: f.fields}
	if a.json {
		out = decode.JSON{Out: buffer}
	} else if f.ladder {
		out = ladder
	}

	capture, err := decode.NewCapture(in)
	if err != nil {
		return cmp.Or(context.Cause(ctx), fmt.Errorf("%s: %w", in.name, err))
	}
	if f.Folder != "" {
		if err := os.MkdirAll(f.Folder, 0o777); err != nil {
			return fmt.Errorf("--wav: %w", err)
		}
	}
	totals, err := decode.Run(capture, out, f.Options)
	if err := in.flush(); err != nil {
		return err
	}
	in.clearProgress()
	if err == nil || totals.Packets > 0 {
		fmt.Fprintln(os.Stderr, totals) // on standard error, so that standard output stays JSON
	}
	for _, warning := range totals.Warnings {
		fmt.Fprintln(os.Stderr, "warning:", text.Safe(warning))
	}
	switch {
	case err == nil, errors.Is(err, errInterrupted) && in.live: // Ctrl-C is how a live capture ends
		return nil
	case errors.Is(err, errInterrupted):
		return errInterrupted
	}
	return fmt.Errorf("%s: %w", in.name, err)
}
