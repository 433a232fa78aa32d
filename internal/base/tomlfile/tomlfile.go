// Package tomlfile reads configuration files, and blames each fault on its line, in words for users.
//
// Decode fills a struct and returns the Origin of its keys. A Checker made with that Origin then checks the values.
package tomlfile

import (
	"bytes"
	"errors"
	"fmt"
	"reflect"
	"strings"

	"github.com/pelletier/go-toml/v2"
	"github.com/pelletier/go-toml/v2/unstable"

	"github.com/mcptt-go/mcptt/internal/base/text"
)

// Origin is where the keys of a configuration have come from.
type Origin struct {
	Path  string
	Lines map[string]int    // by key, such as "group.0.address"
	Flags map[string]string // the flag that set a key
}

// Error is a fault in a configuration.
type Error struct {
	Place  string // a file or a flag, if either is to blame
	Line   int
	Reason string
}

func (e *Error) Error() string {
	switch {
	case e.Line > 0:
		return text.Safe(fmt.Sprintf("%s:%d: %s", e.Place, e.Line, e.Reason))
	case e.Place != "":
		return text.Safe(e.Place + ": " + e.Reason)
	}
	return text.Safe(e.Reason)
}

// Scalar is a value's text, whatever its TOML type, so that a bare number where a
// duration belongs gets a message of ours.
type Scalar string

// UnmarshalText takes the text.
func (s *Scalar) UnmarshalText(text []byte) error {
	*s = Scalar(text)
	return nil
}

// Hint explains a value of the wrong type, from the decoder's message and the key, or returns "".
type Hint func(message, key string) string

// Decode reads TOML over the defaults in file, and refuses any key that file does not have. Any error is an *Error.
func Decode[T any](path, content string, file *T, hint Hint) (Origin, error) {
	err := toml.NewDecoder(strings.NewReader(content)).DisallowUnknownFields().Decode(file)
	if unknown, ok := errors.AsType[*toml.StrictMissingError](err); ok {
		line, _ := unknown.Errors[0].Position()
		return Origin{}, &Error{path, line, unknownKey(reflect.TypeFor[T](), unknown.Errors[0].Key())}
	}
	if bad, ok := errors.AsType[*toml.DecodeError](err); ok {
		line, _ := bad.Position()
		return Origin{}, &Error{path, line, explain(bad, strings.Split(content, "\n")[line-1], hint)}
	}
	if err != nil {
		return Origin{}, &Error{path, 0, strings.TrimPrefix(err.Error(), "toml: ")}
	}
	return Origin{path, indexLines([]byte(content)), map[string]string{}}, nil
}

// indexLines returns the line of each key and table of a valid document.
func indexLines(content []byte) map[string]int {
	lines, counts := map[string]int{}, map[string]int{}
	var parser unstable.Parser
	parser.Reset(content)
	line, counted := 1, uint32(0)
	for table := ""; parser.NextExpression(); {
		e := parser.Expression()
		var parts []string
		for key := e.Key(); key.Next(); {
			offset := max(key.Node().Raw.Offset, counted)
			line += bytes.Count(content[counted:offset], []byte("\n"))
			counted = offset
			parts = append(parts, strings.ToLower(string(key.Node().Data)))
		}
		name := strings.Join(parts, ".")
		switch e.Kind {
		case unstable.ArrayTable:
			table = fmt.Sprintf("%s.%d", name, counts[name])
			counts[name]++
			lines[table] = line
		case unstable.Table:
			table = name
			lines[name] = line
		default:
			lines[strings.TrimPrefix(table+"."+name, ".")] = line
		}
	}
	return lines
}
