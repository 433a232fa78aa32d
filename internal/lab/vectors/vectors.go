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
	file := Read[struct{ Vectors []Vector[F] }](tb, path)
	if len(file.Vectors) == 0 {
		tb.Fatalf("%s has no vectors", path)
	}
	return file.Vectors
}

// Read fills in a struct from a file of any other form.
func Read[T any](tb testing.TB, path string) (into T) {
	tb.Helper()
	text, err := os.ReadFile(path)
	if err == nil {
		err = json.Unmarshal(text, &into)
	}
	if err != nil {
		tb.Fatal(err)
	}
	return into
}
