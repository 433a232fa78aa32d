// Package version says which release the programs are.
package version

import "runtime/debug"

// Release is the version. The packages take theirs from here, so it must be higher than any in packaging/releases.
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
