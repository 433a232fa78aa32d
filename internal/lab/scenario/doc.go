// Package scenario holds the tests that drive whole radios in the simulator: the
// scripts in testdata, NIST's reference traces, speech under loss, and random
// users on a faulty network. Its benchmarks give the simulated figures.
package scenario
