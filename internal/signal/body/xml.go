package body

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"strings"

	"golang.org/x/text/encoding/charmap"
)

// This file is the little XML that the bodies need: a tree to read from, and a buffer to write to.

// Limits on one XML document. The standard's deepest document has 7 levels.
const (
	MaxDepth    = 16
	maxElements = 8000
)

// node is an element. Names are local: makers differ in their prefixes, and some in their namespaces.
type node struct {
	name       string
	attributes []xml.Attr
	text       []byte
	children   []*node
}

// parseXML returns the root element, which must have the given name. It expands no entity but XML's own five.
func parseXML(document []byte, root string) (*node, error) {
	decoder := xml.NewDecoder(bytes.NewReader(bytes.TrimLeft(document, "\ufeff \t\r\n")))
	decoder.CharsetReader = westernReader
	open := []*node{{}} // the elements that have begun and not ended, under a stand-in for the document
	elements := 0
	for {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, err
		}
		parent := open[len(open)-1]
		switch t := token.(type) {
		case xml.StartElement:
			elements++
			if len(open) > MaxDepth || elements > maxElements {
				return nil, fmt.Errorf("it has more than %d levels or %d elements", MaxDepth, maxElements)
			}
			n := &node{name: t.Name.Local, attributes: t.Attr}
			parent.children = append(parent.children, n)
			open = append(open, n)
		case xml.EndElement:
			open = open[:len(open)-1]
		case xml.CharData:
			parent.text = append(parent.text, t...)
		case xml.Directive:
			return nil, errors.New("it has a document type")
		}
	}
	if top := open[0].children; len(top) == 1 && top[0].name == root {
		return top[0], nil
	}
	return nil, fmt.Errorf("its root is not <%s>", root)
}

// westernReader decodes the character sets other than UTF-8 that a document may declare.
func westernReader(charset string, input io.Reader) (io.Reader, error) {
	switch strings.ToLower(charset) {
	case "utf8", "us-ascii":
		return input, nil
	case "iso-8859-1", "windows-1252":
		return charmap.Windows1252.NewDecoder().Reader(input), nil
	}
	return nil, errors.New("use UTF-8")
}

// all returns the descendants that have a name, in order. Like first, value and attribute, it takes a nil node for an empty one.
func (n *node) all(name string) (found []*node) {
	if n == nil {
		return nil
	}
	for _, child := range n.children {
		if child.name == name {
			found = append(found, child)
		} else {
			found = append(found, child.all(name)...)
		}
	}
	return found
}

// first returns the first descendant that has a name, or nil.
func (n *node) first(name string) *node {
	if found := n.all(name); found != nil {
		return found[0]
	}
	return nil
}

// value returns the text, whether it is bare or wrapped as in <mcpttURI>.
func (n *node) value() string {
	if n == nil {
		return ""
	}
	if len(n.children) > 0 {
		return n.children[0].value()
	}
	return string(bytes.TrimSpace(n.text))
}

func (n *node) attribute(name string) string {
	if n == nil {
		return ""
	}
	for _, a := range n.attributes {
		if a.Name.Local == name {
			return strings.TrimSpace(a.Value)
		}
	}
	return ""
}

// document is XML being written.
type document struct{ bytes.Buffer }

func newDocument() *document {
	d := &document{}
	d.WriteString(`<?xml version="1.0" encoding="UTF-8"?>` + "\r\n")
	return d
}

// put appends markup, in which each % stands for the next of the values, which is escaped.
func (d *document) put(markup string, values ...string) *document {
	for _, value := range values {
		before, after, _ := strings.Cut(markup, "%")
		d.WriteString(before)
		_ = xml.EscapeText(d, []byte(value)) // a buffer does not fail
		markup = after
	}
	d.WriteString(markup)
	return d
}
