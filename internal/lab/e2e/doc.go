// Package e2e tests the built programs as their users meet them: real daemons, real
// sockets, and other people's decoders. Everything is sent on the loopback
// interface, or inside network namespaces that the tests make.
package e2e
