package panel

import (
	_ "embed"
	"fmt"
	"iter"
	"strconv"
	"strings"

	"github.com/mcptt-go/mcptt/internal/base/text"
)

// This file converts between the kernel's codes of keys and their names, such as KEY_F1.

// maxKey is KEY_MAX, the highest code of a key.
const maxKey = 0x2ff

// keyTable has on each line a code, and then the names of the keys from that code on.
//
//go:embed keynames.txt
var keyTable string

// keyNames yields each named key's code and name. A key without a name is given by its number.
func keyNames() iter.Seq2[uint16, string] {
	return func(yield func(uint16, string) bool) {
		for line := range strings.Lines(keyTable) {
			words := strings.Fields(line)
			first, err := strconv.Atoi(words[0])
			if err != nil { // the comment
				continue
			}
			for i, name := range words[1:] {
				if !yield(uint16(first+i), name) {
					return
				}
			}
		}
	}
}

// ParseKey reads a key's name or number.
func ParseKey(typed string) (uint16, error) {
	wanted := strings.ToUpper(strings.TrimSpace(typed))
	if n, err := strconv.ParseUint(wanted, 0, 16); err == nil && n > 0 && n <= maxKey {
		return uint16(n), nil
	}
	var others []string
	for code, name := range keyNames() {
		if name == wanted || name == "KEY_"+wanted && wanted != "0" { // "0" would be a code, as the other digits are
			return code, nil
		}
		others = append(others, name)
	}
	return 0, fmt.Errorf("unknown key %q; did you mean %q? \"mcptt panel --list\" shows each device's keys",
		typed, text.Nearest(wanted, others))
}

// KeyName returns a key's name, or its number if it has no name. ParseKey reads either.
func KeyName(key uint16) string {
	for code, name := range keyNames() {
		if code == key {
			return name
		}
	}
	return strconv.Itoa(int(key))
}
