package cli

import (
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/mcptt-go/mcptt/internal/base/text"
	"github.com/mcptt-go/mcptt/internal/host/doctor"
	"github.com/mcptt-go/mcptt/internal/tool/command"
)

// This file is "mcptt doctor". The daemon makes the checks (package doctor), and this file prints its report.

func init() { register(testSection, (*app).doctorCommand) }

func (a *app) doctorCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "doctor [GROUP]",
		Short: "Check the radio and its network, and say what to mend",
		Args:  cobra.MaximumNArgs(1),
		Long: `Check the daemon's link, codec and sound, and its paths to each neighbour in a group
(by default the selected one). It sends a few seconds of test traffic that no one hears.
Speak while it runs, to test the microphone.

Exit status: 0 if nothing was found that stops calls from working, else 1.`,
		Example:     "  mcptt doctor\n  mcptt --json doctor ops",
		Annotations: map[string]string{command.Annotation: command.Groups},
		RunE: func(c *cobra.Command, group []string) error {
			params := doctor.Params{Target: strings.Join(group, "")}
			report, err := callDaemon[*doctor.Report](c.Context(), a, doctor.Method, params, doctor.SurveyDuration)
			if err != nil {
				return err
			}
			if err := a.print(report, doctorWords(report)); err != nil {
				return err
			}
			if !report.OK {
				return notMet{errors.New("found what stops calls from working")}
			}
			return nil
		},
	}
}

var verdictWords = map[doctor.Verdict]string{
	doctor.Fine: "fine", doctor.NotChecked: "not checked", doctor.Warning: "WARNING", doctor.Fault: "FAULT",
}

// The layout of a finding: its verdict, what was checked, and words that are wrapped to doctorTextWidth.
const (
	doctorColumns   = "  %-12s %-16s %s\n"
	doctorTextWidth = 68
)

// doctorWords lists the findings under the radio that each is about. It gives each cause and remedy once.
func doctorWords(r *doctor.Report) string {
	var out strings.Builder
	fmt.Fprintf(&out, "%s (this radio)\n", text.Safe(r.User))
	peer := ""                     // whose heading was printed last
	explained := map[string]bool{} // by code
	for _, f := range r.Findings {
		if f.Peer != peer {
			peer = f.Peer
			fmt.Fprintln(&out, text.Safe(peer))
		}
		fmt.Fprintf(&out, doctorColumns, verdictWords[f.Verdict], strings.ReplaceAll(f.Check, "_", " "), text.Safe(f.Text))
		if f.Code == "" {
			continue
		}
		if explained[f.Code] {
			fmt.Fprintf(&out, doctorColumns, "", "", "Cause and remedy as above.")
			continue
		}
		explained[f.Code] = true
		writeParagraph(&out, "  likely cause", f.Cause)
		writeParagraph(&out, "  remedy", f.Remedy)
	}
	fmt.Fprintf(&out, "\nFaults: %d. Warnings: %d. Not checked: %d. Fine: %d.\n",
		r.Count(doctor.Fault), r.Count(doctor.Warning), r.Count(doctor.NotChecked), r.Count(doctor.Fine))
	return out.String()
}

// writeParagraph writes words in the last column, with a label beside their first line.
func writeParagraph(out *strings.Builder, label, words string) {
	for _, line := range wrapWords(text.Safe(words), doctorTextWidth) {
		fmt.Fprintf(out, doctorColumns, "", label, line)
		label = ""
	}
}

func wrapWords(s string, width int) (lines []string) {
	for word := range strings.FieldsSeq(s) {
		if last := len(lines) - 1; last >= 0 && len(lines[last])+len(word) < width {
			lines[last] += " " + word
		} else {
			lines = append(lines, word)
		}
	}
	return lines
}
