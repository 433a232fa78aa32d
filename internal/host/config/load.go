package config

import (
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"

	"github.com/pelletier/go-toml/v2"
	"github.com/pelletier/go-toml/v2/unstable"

	"github.com/mcptt-go/mcptt/internal/base/text"
)

// Source is a configuration that has been read but not yet checked. Flags may change it first.
type Source struct {
	guessedLine int // the first that is not UTF-8, if any
	File
	path  string
	lines map[string]int    // by key, such as "group.0.address"
	flags map[string]string // the flag that set a key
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

// Load reads a file. With no path it gives the defaults.
func Load(path string) (*Source, error) {
	if path == "" {
		return Parse("", "")
	}
	content, guessedLine, err := text.ReadGuessing(path)
	if err != nil {
		return nil, err
	}
	s, err := Parse(path, content)
	if err == nil {
		s.guessedLine = guessedLine
	}
	return s, err
}

// Parse reads TOML. path is for messages, and for the files that it names.
func Parse(path, content string) (*Source, error) {
	s := &Source{File: defaults(), path: path, flags: map[string]string{}}
	err := toml.NewDecoder(strings.NewReader(content)).DisallowUnknownFields().Decode(&s.File)
	if unknown, ok := errors.AsType[*toml.StrictMissingError](err); ok {
		line, _ := unknown.Errors[0].Position()
		return nil, &Error{path, line, unknownKey(unknown.Errors[0].Key())}
	}
	if bad, ok := errors.AsType[*toml.DecodeError](err); ok {
		line, _ := bad.Position()
		return nil, &Error{path, line, explain(bad, strings.Split(content, "\n")[line-1])}
	}
	if err != nil {
		return nil, &Error{path, 0, strings.TrimPrefix(err.Error(), "toml: ")}
	}
	s.lines = indexLines([]byte(content))
	return s, nil
}

// SetBy records that a flag has overridden a key, so that an error names the flag.
func (s *Source) SetBy(key, flag string) { s.flags[key] = flag }

// explain turns the decoder's message, which speaks of Go types, into one for users.
func explain(bad *toml.DecodeError, line string) string {
	message := strings.TrimPrefix(bad.Error(), "toml: ")
	key, value, assignment := strings.Cut(line, "=")
	key, value = strings.TrimSpace(key), strings.TrimSpace(value)
	switch mistyped := strings.Contains(message, "cannot decode"); {
	case mistyped && strings.Contains(message, ".GPIO "):
		return `gpio needs a line's name, such as "GPIO17"; "mcptt panel --list" shows them`
	case mistyped && (strings.HasSuffix(message, "config.Button") || strings.HasSuffix(message, "config.LED")):
		return key + ` is written as {gpio = "GPIO17"}; "mcptt panel --list" shows the choices`
	case mistyped && strings.HasSuffix(message, "[]string"):
		return key + ` is a list, such as ["alice", "bob"]`
	case mistyped && strings.HasSuffix(message, "config.Scalar"):
		return key + " must be one value"
	case mistyped && strings.HasSuffix(message, "int") && tableOf(key) == "timers":
		return key + " belongs in [timers]"
	}
	for suffix, wanted := range map[string]string{"bool": "true or false, without quotes", "int": "a whole number", "string": "text in quotes"} {
		if assignment && strings.HasSuffix(message, suffix) && strings.Contains(message, "cannot decode") {
			return key + " must be " + wanted
		}
	}
	switch {
	case strings.ContainsAny(line, "“”‘’"):
		return "typographic quotes; use straight ones (\")"
	case strings.Contains(message, "cannot") && !assignment:
		return key + " is the wrong kind of table: write [[group]] and [[peer]], and single brackets for the rest"
	case assignment && value != "" && !strings.ContainsAny(value[:1], `"'[{`) && !strings.Contains(message, "already"):
		return message + "; text needs quotes, and true and false are in lower case"
	}
	return message
}

func unknownKey(key toml.Key) string {
	known := map[string]string{} // where each key belongs
	var names []string
	var walk func(table string, t reflect.Type)
	walk = func(table string, t reflect.Type) {
		if t.Kind() == reflect.Slice || t.Kind() == reflect.Pointer {
			t = t.Elem()
		}
		for i := 0; t.Kind() == reflect.Struct && i < t.NumField(); i++ {
			name, _, _ := strings.Cut(t.Field(i).Tag.Get("toml"), ",")
			if strings.EqualFold(table, strings.Join(key[:len(key)-1], ".")) {
				names = append(names, name)
			} else if _, seen := known[name]; !seen || table == "" {
				known[name] = table
			}
			walk(strings.TrimPrefix(table+"."+name, "."), t.Field(i).Type)
		}
	}
	walk("", reflect.TypeFor[File]())
	name := key[len(key)-1]
	message := fmt.Sprintf("unknown key %q", strings.Join(key, "."))
	if table, elsewhere := known[name]; elsewhere && table == "" {
		return message + "; " + name + " belongs above the first table"
	} else if elsewhere {
		return message + "; " + name + " belongs in [" + table + "]"
	}
	if len(names) == 0 { // the table itself is unknown
		return unknownKey(key[:len(key)-1])
	}
	if names = slices.DeleteFunc(names, func(k string) bool { return !text.Alike(name, k) }); len(names) == 0 {
		return message
	}
	return fmt.Sprintf("%s; did you mean %q?", message, text.Nearest(name, names))
}

// indexLines returns the line of each key and table of a valid document.
func indexLines(content []byte) map[string]int {
	lines, counts := map[string]int{}, map[string]int{}
	var parser unstable.Parser
	parser.Reset(content)
	for table := ""; parser.NextExpression(); {
		e := parser.Expression()
		var parts []string
		line := 0
		for key := e.Key(); key.Next(); {
			parts, line = append(parts, strings.ToLower(string(key.Node().Data))), parser.Shape(key.Node().Raw).Start.Line
		}
		name := strings.Join(parts, ".")
		switch e.Kind {
		case unstable.ArrayTable:
			table = fmt.Sprintf("%s.%d", name, counts[name])
			counts[name]++
			lines[table] = line
		case unstable.Table:
			table, lines[name] = name, line
		default:
			lines[strings.TrimPrefix(table+"."+name, ".")] = line
		}
	}
	return lines
}
