// Package release holds this tree to the last release: whatever was written against
// that, or stored with it, must go on working. "make test-release" runs it.
package release
