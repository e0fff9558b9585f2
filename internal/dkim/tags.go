// Package dkim has what DKIM signatures (RFC 6376, RFC 8463) and ARC sets
// (RFC 8617) are made of: tag lists, the canonical forms of header and body,
// and the site's private keys. It decides nothing about mail.
package dkim

import (
	"bytes"
	"fmt"
	"strings"
)

const blanks = " \t\r\n"

// Tag is one name=value of a tag list. The value has no blanks around it, and keeps those within.
type Tag struct{ Name, Value string }

// Tags is a tag list (RFC 6376 section 3.2), in the order written. Names are case-sensitive.
type Tags []Tag

// ParseTags reads the value of a signature field, or a key record.
func ParseTags(list string) (Tags, error) {
	var tags Tags
	seen := map[string]bool{}
	list = strings.TrimSuffix(strings.TrimRight(list, blanks), ";")
	for spec := range strings.SplitSeq(list, ";") {
		name, value, found := strings.Cut(spec, "=")
		name = strings.Trim(name, blanks)
		if !found || !isTagName(name) {
			return nil, fmt.Errorf("%.40q is not of the form name=value", strings.Trim(spec, blanks))
		}
		if seen[name] {
			return nil, fmt.Errorf("the tag %.40s= stands twice", name)
		}
		seen[name] = true
		tags = append(tags, Tag{name, strings.Trim(value, blanks)})
	}
	return tags, nil
}

func isTagName(name string) bool {
	for i, c := range []byte(name) {
		isLetter := 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z'
		mayFollow := '0' <= c && c <= '9' || c == '_'
		if !isLetter && (i == 0 || !mayFollow) {
			return false
		}
	}
	return name != ""
}

// Lookup returns a tag's value, and whether the list has that tag.
func (tags Tags) Lookup(name string) (string, bool) {
	for _, tag := range tags {
		if tag.Name == name {
			return tag.Value, true
		}
	}
	return "", false
}

// Get returns a tag's value, or "".
func (tags Tags) Get(name string) string {
	value, _ := tags.Lookup(name)
	return value
}

// List returns the items of a value such as that of h=, which colons divide.
func (tags Tags) List(name string) (items []string) {
	for item := range strings.SplitSeq(tags.Get(name), ":") {
		if item = strings.Trim(item, blanks); item != "" {
			items = append(items, item)
		}
	}
	return items
}

var unbreaker = strings.NewReplacer(" ", "", "\t", "", "\r", "", "\n", "")

// Unbroken returns a value without any blank or fold, as base64 needs it.
func (tags Tags) Unbroken(name string) string {
	return unbreaker.Replace(tags.Get(name))
}

// withoutSignature returns a signature field as it was when it was signed: with its b= empty.
func withoutSignature(field []byte) []byte {
	start := bytes.IndexByte(field, ':') + 1
	for spec := range bytes.SplitSeq(field[start:], []byte(";")) {
		name, _, found := bytes.Cut(spec, []byte("="))
		if found && string(bytes.Trim(name, blanks)) == "b" {
			emptied := bytes.Clone(field[:start+len(name)+1])
			return append(emptied, field[start+len(spec):]...)
		}
		start += len(spec) + 1
	}
	return field
}
