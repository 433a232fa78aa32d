// Package system tests real daemons under real faults, each in a network namespace
// of its own. Its tests have the build tag "system"; "make test-system" runs them.
package system
