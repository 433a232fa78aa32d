// Package help holds two random tests of a call for help, in the simulator. They judge it by what people do and hear,
// and by the true state of the network, never by a radio's state machines.
//
//   - TestAPressIsHeardWhereAWayHasWorked: if a way to a callee has worked for 10 s, and no person has ended the
//     emergency, the next press is heard there as an emergency, once. Nobody answers again because it has moved, and
//     after its end nobody shows it. Some of its worlds have no server.
//   - TestAServerNeverMakesItWorse: whoever hears a press without a server hears it with one, at most 1 s later.
//
// A seed makes a world (who is there, with what rights and keys, and whom the raiser calls) and the events in it.
// A stage plays them, and writes down all that is done as a script that "mcptt sim" can run again.
// What the tests do not demand is named in allowances_test.go.
//
//	go test ./internal/lab/help -v -run 'Press|Worse' -seeds 20000 -timeout 1h
//	go test ./internal/lab/help -run Press -first 17 -seeds 1 -keep /tmp/kept
//	mcptt sim /tmp/kept/press-17.mcptt --ladder
package help
