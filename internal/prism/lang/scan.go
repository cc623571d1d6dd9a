// Package lang parses the PRISM language: models of Markov chains, and properties of them.
package lang

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/kronmask/kronmask/internal/text"
)

// MaxBytes is the longest text that is parsed.
const MaxBytes = 16 << 20

// Pos is a place in a text.
type Pos struct {
	File         string
	Line, Column int // from 1
}

// Error is a fault at a place.
type Error struct {
	Pos
	Message string

	// Uncovered is set if the text may be sound, but is of a kind that is not read.
	Uncovered bool
}

func (e *Error) Error() string {
	return text.Printable(fmt.Sprintf("%s: line %d, column %d: %s", e.File, e.Line, e.Column, e.Message))
}

// Errorf returns an *Error at p.
func (p Pos) Errorf(format string, args ...any) error {
	return &Error{Pos: p, Message: fmt.Sprintf(format, args...)}
}

type tokenKind uint8

const (
	end tokenKind = iota
	word
	number
	quoted
	symbol // or any other character
)

type token struct {
	kind         tokenKind
	text         string // with its quotes
	line, column int32
	offset       int32
}

// longSymbols are those of several characters, each before any that it begins with.
var longSymbols = []string{"<=>", "<=", ">=", "=>", "!=", "->", ".."}

// origin stands before the first token of a text.
var origin = token{line: 1, column: 1}

// after returns the token that follows t in a text. The last is the end, which follows itself.
func (t token) after(source string) token {
	for {
		t.offset += int32(len(t.text))
		t.column += int32(utf8.RuneCountInString(t.text))
		if t.text == "\n" {
			t.line, t.column = t.line+1, 1
		}
		rest := source[t.offset:]
		if rest == "" {
			t.kind, t.text = end, ""
			return t
		}
		kind, size := first(rest)
		t.kind, t.text = kind, rest[:size]
		if kind != end {
			return t
		}
	}
}

// first returns the kind and the size of the token that begins s. A blank or a comment has the kind end.
func first(s string) (tokenKind, int) {
	r, size := utf8.DecodeRuneInString(s)
	switch {
	case unicode.IsSpace(r), r == '\ufeff':
		return end, size
	case strings.HasPrefix(s, "//"):
		return end, span(s, 0, func(c byte) bool { return c != '\n' })
	case isLetter(s[0]):
		return word, span(s, 0, func(c byte) bool { return isLetter(c) || isDigit(c) })
	case isDigit(s[0]), len(s) > 1 && s[0] == '.' && isDigit(s[1]):
		return number, numberSize(s)
	case r == '"':
		if n := span(s, 1, func(c byte) bool { return c != '"' && c != '\n' }); strings.HasPrefix(s[n:], `"`) {
			return quoted, n + 1
		}
	}
	if i := slices.IndexFunc(longSymbols, func(long string) bool { return strings.HasPrefix(s, long) }); i >= 0 {
		size = len(longSymbols[i])
	}
	return symbol, size
}

func numberSize(s string) int {
	n := span(s, 0, isDigit)
	if strings.HasPrefix(s[n:], ".") && !strings.HasPrefix(s[n:], "..") {
		n = span(s, n+1, isDigit)
	}
	if n+1 < len(s) && (s[n] == 'e' || s[n] == 'E') {
		digits := n + 1
		if s[digits] == '+' || s[digits] == '-' {
			digits++
		}
		if last := span(s, digits, isDigit); last > digits {
			return last
		}
	}
	return n
}

// span returns the first position from at on whose byte is not in a set.
func span(s string, at int, in func(byte) bool) int {
	for at < len(s) && in(s[at]) {
		at++
	}
	return at
}

func isDigit(c byte) bool  { return c-'0' <= 9 }
func isLetter(c byte) bool { return c == '_' || c|0x20-'a' < 26 }

// Extensions are those of models in the language.
var Extensions = []string{".prism", ".pm", ".sm", ".nm"}

// Is reports whether a file is a model in the language, by its extension or by how it begins.
func Is(ext string, head []byte) bool {
	if slices.Contains(Extensions, ext) {
		return true
	} else if !bytes.Contains(head, []byte("module")) && !bytes.Contains(head, []byte("const")) {
		return false
	}
	var words []string
	for s := string(head); s != "" && len(words) < 2; {
		kind, size := first(s)
		if kind != end && kind != word {
			return false
		} else if kind == word {
			words = append(words, s[:size])
		}
		s = s[size:]
	}
	return len(words) == 2 && (slices.Contains(openers, words[0]) && bytes.Contains(head, []byte(";")) || modelTypes[words[0]] != "" && slices.Contains(openers, words[1]))
}
