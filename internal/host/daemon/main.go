package daemon

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/pflag"

	"github.com/mcptt-go/mcptt/internal/base/text"
	"github.com/mcptt-go/mcptt/internal/base/version"
	"github.com/mcptt-go/mcptt/internal/host/config"
	"github.com/mcptt-go/mcptt/internal/host/control"
	"github.com/mcptt-go/mcptt/internal/host/logging"
	"github.com/mcptt-go/mcptt/internal/host/prose"
)

// This file is the daemon's command line: it reads the flags, loads the configuration, and gives the exit status.

// Summary and Examples introduce the daemon in its help and its manual page.
const (
	Summary  = "mcpttd is one push-to-talk radio: off-network MCPTT on UDP multicast. Drive it with mcptt."
	Examples = `  mcpttd --user alice --group ops --interface wlan0
  mcpttd --user bob --group ops --interface lo --socket bob.sock --audio-in none --audio-out file:bob.wav
  mcpttd --config radio.toml --check`
)

const (
	exitFailed = 1
	exitUsage  = 2
)

// usageError is wrong usage or unreadable input, for which the exit status is exitUsage.
type usageError struct{ error }

// Options is the daemon's command line.
type Options struct {
	*pflag.FlagSet
	config, socket, capture string
	groups                  []string
	check, help, version    bool
}

// overrides are the flags that stand for a key of the configuration.
var overrides = []struct {
	flag, key, usage string
	field            func(*config.File) *string
}{
	{
		"user", "user", "our MCPTT `ID`; a bare name becomes sip:NAME@mcptt.local",
		func(f *config.File) *string { return &f.User },
	},
	{
		"interface", "interface", "the network interface to use, by `name`",
		func(f *config.File) *string { return &f.Interface },
	},
	{
		"address", "address", "which of the interface's addresses to use (`IP`)",
		func(f *config.File) *string { return &f.Address },
	},
	{
		"audio-in", "audio.in", "the microphone `device`: default, a name, none or file:PATH.wav",
		func(f *config.File) *string { return &f.Audio.In },
	},
	{
		"audio-out", "audio.out", "the loudspeaker `device`, likewise",
		func(f *config.File) *string { return &f.Audio.Out },
	},
	{
		"log-level", "log_level", "the least `level` logged: debug (every message), info, warn or error",
		func(f *config.File) *string { return &f.LogLevel },
	},
}

// NewOptions returns the flags, not yet parsed.
func NewOptions() *Options {
	o := &Options{FlagSet: pflag.NewFlagSet("mcpttd", pflag.ContinueOnError)}
	o.SortFlags = false
	o.StringVar(&o.config, "config", "", "a configuration `file` in TOML; flags override it")
	o.StringSliceVar(&o.groups, "group", nil, "a group's `name` or ID; repeat it for several")
	for _, f := range overrides {
		o.String(f.flag, "", f.usage)
	}
	o.Bool("strict", false, "send nothing beyond the standard, discovery aside")
	o.StringVar(&o.socket, "socket", "",
		"the control socket's `path` (default $MCPTT_SOCKET, $XDG_RUNTIME_DIR/mcptt/control.sock or "+control.SystemSocket+")")
	o.StringVar(&o.capture, "capture", "",
		"write every datagram to this `file` as pcapng; at 64 MB it becomes FILE.1, and a new one begins")
	o.BoolVar(&o.check, "check", false, "check the configuration, print it resolved, and exit")
	o.BoolVar(&o.version, "version", false, "print the version")
	o.BoolVarP(&o.help, "help", "h", false, "print this help")
	return o
}

// Main runs mcpttd and returns its exit status.
func Main(args []string) int {
	err := NewOptions().main(args)
	if err == nil {
		return 0
	}
	for line := range strings.Lines("mcpttd: " + err.Error()) {
		fmt.Fprintln(os.Stderr, text.Safe(strings.TrimSuffix(line, "\n")))
	}
	if _, ok := errors.AsType[*usageError](err); ok {
		return exitUsage
	}
	return exitFailed
}

// main does what the arguments ask: it prints the help, the version or the checked configuration, or else runs a radio until a
// signal ends it.
func (o *Options) main(args []string) error {
	if err := o.Parse(args); err != nil {
		return &usageError{fmt.Errorf("%w; see mcpttd --help", err)}
	}
	switch {
	case o.NArg() > 0:
		return &usageError{fmt.Errorf("unexpected %q; a configuration file goes after --config", o.Arg(0))}
	case o.help:
		_, err := fmt.Printf("%s\n\nExamples:\n%s\n\nFlags:\n%s", Summary, Examples, o.FlagUsages())
		return err
	case o.version:
		_, err := fmt.Println("mcpttd version", version.String())
		return err
	}
	settings, err := o.load()
	if err != nil {
		return &usageError{err}
	}
	if o.check {
		return printResolved(settings)
	}
	signal.Ignore(syscall.SIGPIPE) // a log reader that has gone must not take the radio with it
	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGINT, syscall.SIGTERM)
	defer stop()
	log := &logger{logging.New(settings.File.LogLevel)}
	defer log.Close()
	for _, warning := range settings.Warnings {
		log.Warn().Msg(warning)
	}
	return o.run(ctx, settings, log)
}

// printResolved is --check: it prints the configuration with every default written out, and what its key files hold.
func printResolved(settings *config.Settings) error {
	for _, warning := range settings.Warnings {
		fmt.Fprintln(os.Stderr, "mcpttd: warning:", warning)
	}
	resolved, err := settings.File.TOML()
	if err != nil {
		return err
	}
	for _, g := range settings.Radio.Groups {
		if g.Keys != nil {
			resolved = fmt.Appendf(resolved, "# key fingerprints of %s: %v\n", g.Name, g.Keys)
		}
	}
	if id := settings.Radio.Identity; id != nil {
		resolved = fmt.Appendf(resolved, "# certificate fingerprint %s; the identity is valid through %s\n",
			id.Fingerprint(), id.LastValidDay(time.Now()))
	}
	_, err = os.Stdout.Write(resolved)
	return err
}

// load reads the configuration, lets the flags override it, and checks it. A reload calls it again.
func (o *Options) load() (*config.Settings, error) {
	source, err := config.Load(o.config)
	if err != nil {
		return nil, err
	}
	for _, f := range overrides {
		if o.Changed(f.flag) {
			*f.field(&source.File) = o.Lookup(f.flag).Value.String()
			source.SetBy(f.key, "--"+f.flag)
		}
	}
	if o.Changed("strict") {
		source.Strict = o.Lookup("strict").Value.String() == "true"
	}
	if o.Changed("group") {
		source.UseGroups(o.groups)
	}
	settings, err := source.Resolve()
	if source.Interface == "" {
		// A radio never picks a network to transmit on.
		choices := strings.Join(prose.Interfaces(), "\n  ")
		err = errors.Join(err, fmt.Errorf("no interface is named; give --interface with one of:\n  %s", choices))
	}
	if err != nil {
		return nil, err
	}
	return settings, loadMicrophone(settings)
}
