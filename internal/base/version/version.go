// Package version says which release the programs are.
package version

import "runtime/debug"

// Release is the version of the programs, and of their Debian packages and archives. Raise it after each release, whose commit
// then goes into packaging/releases, so that a package built from this tree counts as an upgrade.
const Release = "0.3.0"

// String returns the version, with the commit if the build knows it.
func String() string {
	if info, ok := debug.ReadBuildInfo(); ok {
		for _, setting := range info.Settings {
			if setting.Key == "vcs.revision" {
				return Release + " (" + setting.Value[:min(len(setting.Value), 12)] + ")"
			}
		}
	}
	return Release
}
