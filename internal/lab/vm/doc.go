// Package vm holds the tests of "make test-vm". They install the Debian package in a
// QEMU guest, whose real kernel and systemd have virtual Wi-Fi, sound cards, keys and
// GPIO lines, and they take its configuration and its networks from the docs.
//
// The guest has no network card. An emulator on a busy host keeps no time, so a test
// waits for events, codes, counts and speech, and never asserts how long they took.
package vm
