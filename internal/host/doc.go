// Package host is the folder of what a daemon touches: sockets, sound, the panel, the control
// socket, its files and the words of its log. Package daemon wires them to a radio.
//
// They may import the library packages, base, api, radio and each other; but the control
// socket, the panel and render are front ends, and know the radio only by api.
package host
