// Package version says which release the programs are.
package version

import "runtime/debug"

// Release is the version. The packages take theirs from here.
const Release = "0.1.0"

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
