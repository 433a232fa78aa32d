package tomlfile

import (
	"fmt"
	"reflect"
	"slices"
	"strings"

	"github.com/pelletier/go-toml/v2"

	"github.com/mcptt-go/mcptt/internal/base/text"
)

// This file puts the TOML decoder's errors into words for users, and suggests what an unknown key should have been.

// goTypeWords says what a user must write for a field of a Go type.
var goTypeWords = map[string]string{"bool": "true or false, without quotes", "int": "a whole number", "string": "text in quotes"}

// explain turns the decoder's message, which speaks of Go types, into a message for users.
// The decoder gives no codes, so its words are all that there is to go by.
func explain(bad *toml.DecodeError, line string, hint Hint) string {
	message := strings.TrimPrefix(bad.Error(), "toml: ")
	key, value, assignment := strings.Cut(line, "=")
	key = strings.TrimSpace(key)
	value = strings.TrimSpace(value)
	switch mistyped := strings.Contains(message, "cannot decode"); {
	case mistyped && hint != nil && hint(message, key) != "":
		return hint(message, key)
	case mistyped && strings.HasSuffix(message, "[]string"):
		return key + ` is a list, such as ["one", "two"]`
	case mistyped && strings.HasSuffix(message, "tomlfile.Scalar"):
		return key + " must be one value"
	}
	for suffix, wanted := range goTypeWords {
		if assignment && strings.HasSuffix(message, suffix) && strings.Contains(message, "cannot decode") {
			return key + " must be " + wanted
		}
	}
	switch {
	case strings.ContainsAny(line, "“”‘’"):
		return "typographic quotes; use straight ones (\")"
	case strings.Contains(message, "cannot") && !assignment:
		return key + " is the wrong kind of table: " +
			"write double brackets for one that may be repeated, and single ones for the rest"
	case assignment && value != "" && !strings.ContainsAny(value[:1], `"'[{`) && !strings.Contains(message, "already"):
		return message + "; text needs quotes, and true and false are in lower case"
	}
	return message
}

// unknownKey explains a key that the struct type file does not have, with the table where it belongs or a likely spelling.
func unknownKey(file reflect.Type, key toml.Key) string {
	table, name := key[:len(key)-1], key[len(key)-1]
	known := knownKeys{table: strings.Join(table, "."), elsewhere: map[string]string{}}
	known.collect("", file)
	message := fmt.Sprintf("unknown key %q", strings.Join(key, "."))
	home, misplaced := known.elsewhere[name]
	switch {
	case misplaced && home == "":
		return message + "; " + name + " belongs above the first table"
	case misplaced:
		return message + "; " + name + " belongs in [" + home + "]"
	case len(known.inTable) == 0: // the table itself is unknown
		return unknownKey(file, table)
	}
	alike := slices.DeleteFunc(known.inTable, func(k string) bool { return !text.Alike(name, k) })
	if len(alike) == 0 {
		return message
	}
	return fmt.Sprintf("%s; did you mean %q?", message, text.Nearest(name, alike))
}

// knownKeys sorts the keys that a file may have into those of one table and the rest.
type knownKeys struct {
	table     string
	inTable   []string
	elsewhere map[string]string // the table of each other key; "" is the top of the file
}

// collect adds the keys of a table that is decoded into a type, and those of the tables within it.
func (k *knownKeys) collect(table string, t reflect.Type) {
	if t.Kind() == reflect.Slice || t.Kind() == reflect.Pointer {
		t = t.Elem()
	}
	if t.Kind() != reflect.Struct {
		return
	}
	for i := range t.NumField() {
		field := t.Field(i)
		name, _, _ := strings.Cut(field.Tag.Get("toml"), ",")
		if strings.EqualFold(table, k.table) {
			k.inTable = append(k.inTable, name)
		} else if _, seen := k.elsewhere[name]; !seen || table == "" {
			k.elsewhere[name] = table
		}
		k.collect(strings.TrimPrefix(table+"."+name, "."), field.Type)
	}
}
