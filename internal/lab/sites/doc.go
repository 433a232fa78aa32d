// Package sites tests groups across sites with random stories, and measures them. It has only tests.
//
// A story is a script for the simulator: sites of radios, of which some have an uplink, and a server or two. In each of its
// rounds the network changes, and then somebody presses, raises an alert or calls for help. The oracle works out from the true
// network alone who must hear that, and who cannot. It knows none of the radios' states, and sees only their users' events.
//
// "go test -seeds N -first S" runs other stories, and -keep FOLDER saves each that fails for "mcptt sim".
package sites
