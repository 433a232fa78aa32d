// Package release holds this tree to every release: whatever was written against a release, or stored with it, must go on
// working, and its radios and servers must work with ours. "make test-release" runs the tests.
//
// They build each commit that packaging/releases lists. Every program that they start sends only on lo.
// When a released script expects something that has since been found wrong, add it to testdata/corrected/COMMIT.txt.
package release
