package tomlfile

import (
	"fmt"
	"reflect"
	"slices"
	"strings"

	"github.com/pelletier/go-toml/v2"

	"github.com/mcptt-go/mcptt/internal/base/text"
)

// explain turns the decoder's message, which speaks of Go types, into one for users.
func explain(bad *toml.DecodeError, line string, hint Hint) string {
	message := strings.TrimPrefix(bad.Error(), "toml: ")
	key, value, assignment := strings.Cut(line, "=")
	key, value = strings.TrimSpace(key), strings.TrimSpace(value)
	switch mistyped := strings.Contains(message, "cannot decode"); {
	case mistyped && hint != nil && hint(message, key) != "":
		return hint(message, key)
	case mistyped && strings.HasSuffix(message, "[]string"):
		return key + ` is a list, such as ["one", "two"]`
	case mistyped && strings.HasSuffix(message, "tomlfile.Scalar"):
		return key + " must be one value"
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
		return key + " is the wrong kind of table: write double brackets for one that may be repeated, and single ones for the rest"
	case assignment && value != "" && !strings.ContainsAny(value[:1], `"'[{`) && !strings.Contains(message, "already"):
		return message + "; text needs quotes, and true and false are in lower case"
	}
	return message
}

func unknownKey(file reflect.Type, key toml.Key) string {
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
	walk("", file)
	name := key[len(key)-1]
	message := fmt.Sprintf("unknown key %q", strings.Join(key, "."))
	if table, elsewhere := known[name]; elsewhere && table == "" {
		return message + "; " + name + " belongs above the first table"
	} else if elsewhere {
		return message + "; " + name + " belongs in [" + table + "]"
	}
	if len(names) == 0 { // the table itself is unknown
		return unknownKey(file, key[:len(key)-1])
	}
	if names = slices.DeleteFunc(names, func(k string) bool { return !text.Alike(name, k) }); len(names) == 0 {
		return message
	}
	return fmt.Sprintf("%s; did you mean %q?", message, text.Nearest(name, names))
}
