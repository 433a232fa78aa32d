// Package help holds three random tests of a call for help, in the simulator. They judge it by what people do and hear,
// and by the true state of the network, never by a radio's state machines.
//
//   - TestAPressIsHeardWhereAWayHasWorked: if a way to a callee has worked for 10 s, and no person has ended the
//     emergency, the next press is heard there as an emergency, once. No callee has to answer again because the call has
//     moved to another way, and no radio shows the emergency after its end. Some of this test's worlds have no server.
//   - TestAServerNeverMakesItWorse: whoever hears a press without a server hears it with one, at most 1 s later.
//   - TestAHeldButtonFindsTheLastListener: a press that is held while other calls come and go ends up where somebody listens.
//     It only writes and runs scripts, and prints those that fail.
//
// A way is the direct link or a server, and the raiser is the user who calls for help.
// In the first two tests, a seed makes a world (who is there, with what rights and keys, and whom the raiser calls) and the
// events in it. A stage plays the events, and writes down all that is done as a script that "mcptt sim" can run again.
// What the tests do not demand is named in allowances_test.go.
//
//	go test ./internal/lab/help -v -seeds 20000 -timeout 1h
//	go test ./internal/lab/help -run Press -first 17 -seeds 1 -keep /tmp/kept
//	mcptt sim /tmp/kept/press-17.mcptt --ladder
package help
