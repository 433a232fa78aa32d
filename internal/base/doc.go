// Package base is the folder of small shared parts: IDs, text, state tables, WAV, resampling and the version.
//
// They may import only the library packages and each other.
package base
