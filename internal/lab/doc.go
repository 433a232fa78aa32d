// Package lab is the folder of test suites, benchmarks and their rigs.
//
// They may import anything. Only tests import them, so no program does.
package lab
