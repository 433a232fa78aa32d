// Package tool is the folder of the mcptt program: its commands, the console, scripts,
// the simulator, the probe, the decoder and the demo.
//
// They may import the library packages, base, api, radio, host and each other; but the
// console and the command grammar are front ends, and know the radio only by api.
package tool
