// Package vectors loads the encoded messages in testdata/vectors for tests.
package vectors

import (
	"encoding/hex"
	"encoding/json"
	"os"
	"testing"
)

// Hex is bytes that the file gives in hexadecimal.
type Hex []byte

// UnmarshalText decodes the digits.
func (h *Hex) UnmarshalText(text []byte) (err error) {
	*h, err = hex.DecodeString(string(text))
	return err
}

// Vector is one datagram with either its fields or the class of its error.
type Vector[F any] struct {
	Name       string `json:"name"`
	Bytes      Hex    `json:"hex"`
	Fields     F      `json:"fields"`
	Error      string `json:"error"`
	DecodeOnly bool   `json:"decode_only"`
}

// Load reads a file of vectors whose fields have the form F.
func Load[F any](tb testing.TB, path string) []Vector[F] {
	tb.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		tb.Fatal(err)
	}
	var file struct {
		Vectors []Vector[F] `json:"vectors"`
	}
	if err := json.Unmarshal(text, &file); err != nil || len(file.Vectors) == 0 {
		tb.Fatalf("%s: %d vectors, %v", path, len(file.Vectors), err)
	}
	return file.Vectors
}
