//go:build system

package system

import (
	"fmt"
	"maps"
	"os"
	"strings"
	"text/template"
)

const scenarios = "../../../testdata/sipp/"

// values are what a scenario's template is filled with.
type values map[string]string

// script expands one template into a SIPp scenario. SIPp itself has no way to share steps.
type script struct {
	templates *template.Template
	values    values
	seq       int
}

// blankLine stands for an empty line that is meant, since all others are dropped.
const blankLine = "<blank/>"

// userID gives a bare name the domain of the server under test.
func userID(name string) string {
	if !strings.Contains(name, "@") {
		name += "@example.org"
	}
	return "sip:" + name
}

func ereg(pattern, attributes string) string {
	escaped := strings.NewReplacer("&", "&amp;", "<", "&lt;", ">", "&gt;", `"`, "&quot;").Replace(pattern)
	return fmt.Sprintf(`<ereg regexp="%s" search_in="msg" %s/>`+"\n", escaped, attributes)
}

func (c *script) functions() template.FuncMap {
	has := func(pattern string) string { return ereg(pattern, `check_it="true" assign_to="_"`) }
	wrapped := func(element, kind, value string) string {
		return fmt.Sprintf(`<%[1]s type="Normal"><%[2]s>%[3]s</%[2]s></%[1]s>`, element, kind, value)
	}
	return template.FuncMap{
		"do":     c.do,
		"next":   func() string { c.seq++; return "" },
		"seq":    func() int { return c.seq },
		"blank":  func() string { return blankLine },
		"fields": strings.Fields,
		"id":     userID,
		"uri":    func(element, name string) string { return wrapped(element, "mcpttURI", userID(name)) },
		"flag":   func(element, value string) string { return wrapped(element, "mcpttBoolean", value) },

		"has":   has,
		"lacks": func(pattern string) string { return ereg(pattern, `check_it_inverse="true" assign_to="_"`) },
		"header": func(name, pattern string) string {
			return has(`\r\n` + name + `:[^\r]*(` + strings.ReplaceAll(pattern, ".*", `[^\r]*`) + `)`)
		},
		// keep requires a match, and stores its first group. note only stores whether there is one.
		"keep": func(name, pattern string) string { return ereg(pattern, `check_it="true" assign_to="_,`+name+`"`) },
		"note": func(name, pattern string) string { return ereg(pattern, `assign_to="`+name+`"`) },
	}
}

// do expands a template with the values of its caller, and more in the form "name=value".
func (c *script) do(name string, more ...string) (string, error) {
	outer := c.values
	defer func() { c.values = outer }()
	c.values = maps.Clone(outer)
	for _, pair := range more {
		key, value, _ := strings.Cut(pair, "=")
		c.values[key] = value
	}
	var text strings.Builder
	err := c.templates.ExecuteTemplate(&text, name, c.values)
	return text.String(), err
}

// scenario writes one out, and returns its path.
func (s *site) scenario(file string, with values) string {
	s.Helper()
	c := &script{values: with}
	empty := template.New("").Option("missingkey=zero").Funcs(c.functions())
	c.templates = template.Must(empty.ParseGlob(scenarios + "parts/*.xml"))
	template.Must(c.templates.ParseFiles(scenarios + file))
	text, err := c.do("scenario", "file="+file)
	s.Must(err)
	text = strings.Join(strings.FieldsFunc(text, func(r rune) bool { return r == '\n' }), "\n")
	s.Must(os.WriteFile(s.Path(file), []byte(strings.ReplaceAll(text, blankLine, "")+"\n"), 0o600))
	return s.Path(file)
}
