// Package scenario holds the tests that drive whole radios and servers in the simulator, in virtual time and without a
// socket. Its benchmarks give the simulated figures of the manual. It has no code but tests.
//
// # Adding a scenario
//
// If users' commands, faults of the network and expected events can say it, write a script: a file NAME.mcptt in a
// folder of testdata/scenarios, at the top of the repository. TestScripts finds it, and docs/reference/scripts.md
// gives the language. A script in the folder conformance also needs a ladder, which "make generate" writes.
//
// Write a Go test if it must see or forge datagrams, follow sound, or count over many seeds. Take the rig that fits
// from the list below, put the test in the file of its subject, and say in its comment what promise it holds:
//
//	w := sim.New(1)
//	radios := newMembers(t, w, "alice bob", byDefault)
//	speak(w, radios[0], "ops")
//	if heard := radios[1].framesHeard(); heard < 40 {
//		t.Errorf("Bob has heard %d frames of 50", heard)
//	}
//
// Time passes only in the world's Sleep and Await. Its Tap sees each datagram, its Intercept may lose one, and its
// Faults and Cut spoil the network. A node's Start starts or restarts it, and With reaches the radio inside. Methods
// and functions whose names begin with "want" fail the test.
//
// A promise that must hold whatever users do is a rule: add it to rules_test.go, and check it in the monitor. A new row
// of a state table needs a script or a test that takes it, or a run of the whole package fails.
//
// # Rigs
//
// File names are given without "_test.go".
//
//   - member: radios that keep their events, and ways to give them commands. The other rigs build on it.
//   - keys_rig: group keys and identities.
//   - speech_rig: a talker and listeners, with each frame followed from microphone to loudspeaker.
//   - foreign_bench: one radio of ours beside another vendor's, whose messages the test writes out.
//   - server_rig: a server and its radios.
//   - adhoc_rig: two partner servers, six radios and an ad hoc call.
//   - sip_client, sip_text: SIP written and read as text, apart from our own stack.
//   - measure: percentiles, and the figures of benchmarks.
//
// # Tests
//
//   - Scripts: scripts, script_keys.
//   - State tables: coverage, diagrams.
//   - Random users without a server: random runs what random_script writes, under monitor and monitor_user, which
//     check the rules of rules and rules_*.
//   - NIST's reference traces: trace_*.
//   - Speech: voice, fades, held_multicast, handset.
//   - Bad networks: recovery, crowd, copies, twins, private_call, admission, scale.
//   - Calls for help: call_for_help, missed_end.
//   - Keys: group_key, identity, signature, protection, protection_random.
//   - Changes of settings: reload.
//   - Other vendors' radios: foreign_*.
//   - Calls through a server: server_*, adhoc_*.
//
// # Flags
//
// The random tests take -seeds, -first-seed and -week. -script-seeds says how often a script is repeated, and -update
// rewrites the ladders and the state diagrams. The reference traces run only if MCPTT_TRACES names their folder.
package scenario
