// Package guides follows the guides in docs/guides with the real programs, in a network namespace that has only lo.
//
// It reads two kinds of fenced block, in their order on the page, and passes over the rest:
//
//   - In a "console" block, "alice$ COMMAND" is a command on Alice's machine. Each line below it must be a whole line of
//     its answer, apart from spacing. "…" stands for any text.
//   - A "toml" block that begins "# FILE" is that file. One that begins "# In FILE, below LINE" is added to it there.
//
// All machines share one folder, so nothing needs copying, and each has a control socket of its own.
// Package vm runs the steps that need a package or Wi-Fi.
package guides
