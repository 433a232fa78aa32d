// Package manual holds the tests that keep README.md and docs/ true and readable: their links, their lengths,
// and the reference pages against the code. Package guides runs the guides' commands.
package manual
