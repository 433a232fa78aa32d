// Package disttest tests what "make dist" wrote, without installing anything on this
// host. Its tests have the build tag "system"; "make test-dist" runs them.
package disttest
