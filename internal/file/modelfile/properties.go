package modelfile

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/kronmask/kronmask/internal/file/chainfile"
	"github.com/kronmask/kronmask/internal/file/chainfile/input"
	"github.com/kronmask/kronmask/internal/prism/lang"
	"github.com/kronmask/kronmask/internal/prism/program"
	"github.com/kronmask/kronmask/internal/prism/property"
	"github.com/kronmask/kronmask/internal/text"
)

// readProperties reads those of the options, and takes the values of their open constants from the chain's.
func (rd *reader) readProperties() error {
	all := &rd.Properties
	if path := rd.opts.PropertyFile; path != "" {
		source, err := rd.readPropertyFile(path)
		if err != nil {
			return fmt.Errorf("%s: %w", text.Printable(path), err)
		}
		file, err := lang.ParseProperties(path, source)
		if err != nil {
			return err
		} else if len(file.List) == 0 && rd.opts.Properties == nil {
			return fmt.Errorf("%s has no property: add one, such as P=? [ F \"done\" ]", text.Printable(path))
		}
		all.Properties = *file
	}
	all.List = distinct(all.List)
	for _, source := range rd.opts.Properties {
		own := parseInline(source)
		all.Constants = append(all.Constants, own.Constants...)
		all.Formulas = append(all.Formulas, own.Formulas...)
		all.Labels = append(all.Labels, own.Labels...)
		for _, p := range own.List {
			all.List = slices.DeleteFunc(all.List, func(other lang.Property) bool { return other.Name == p.Name })
			all.List = append(all.List, p)
			rd.namedProperties = append(rd.namedProperties, p.Name)
		}
	}
	all.Given, rd.opts.Chain.Constants = map[string]string{}, maps.Clone(rd.opts.Chain.Constants)
	for _, c := range all.Constants {
		if value, given := rd.opts.Chain.Constants[c.Name]; given {
			all.Given[c.Name] = value
			delete(rd.opts.Chain.Constants, c.Name)
		}
	}
	return nil
}

// withOpenConstants adds to an error about a model's open constants those that its properties lack.
func (rd *reader) withOpenConstants(err error) error {
	var open []string
	for _, c := range rd.Properties.Constants {
		if _, given := rd.Properties.Given[c.Name]; c.Value == nil && !given {
			open = append(open, c.Name)
		}
	}
	if open == nil || !errors.Is(err, program.ErrOpen) {
		return err
	}
	return fmt.Errorf("%w; the properties also need %s", err, strings.Join(open, ", "))
}

// distinct drops the repetitions of a property, and faults one that takes another's name.
func distinct(all []lang.Property) (once []lang.Property) {
	texts := map[string]string{}
	for _, p := range all {
		first, taken := texts[p.Name]
		switch {
		case !taken:
			texts[p.Name] = p.Text
		case p.Text == first:
			continue
		default:
			p.Fault = &lang.Error{Pos: p.Pos, Message: "this name is given to two properties: rename one"}
		}
		once = append(once, p)
	}
	return once
}

// parseInline reads one of Options.Properties. A text that cannot be read is one property with a Fault.
func parseInline(source string) *lang.Properties {
	start := lang.Pos{File: property.Inline(source), Line: 1, Column: 1}
	own, err := lang.ParseProperties(start.File, source)
	if err == nil && len(own.List) > 0 {
		return own
	}
	fault := &lang.Error{Pos: start, Message: `it asks nothing: write it as P=? [ F "done" ], say`}
	if cause, ok := errors.AsType[*lang.Error](err); ok {
		fault = cause
	}
	return &lang.Properties{List: []lang.Property{{Pos: start, Name: source, Text: source, Fault: fault}}}
}

func (rd *reader) readPropertyFile(path string) (string, error) {
	source, err := input.Open(rd.ctx, rd.opts.Pool, path, rd.opts.Chain.Stdin)
	if err != nil {
		return "", err
	}
	defer source.Close()
	lines, err := source.Lines()
	if err != nil {
		return "", err
	}
	content, err := io.ReadAll(io.LimitReader(lines.Rest(), lang.MaxBytes+1))
	if err != nil {
		return "", err
	}
	return string(content), lang.Fit(rd.opts.Pool, string(content))
}

// skipUncovered drops the properties of a kind that is not read, with a warning, unless one is asked
// for by name. names has those of all properties, chosen or not.
func (rd *reader) skipUncovered(names map[string]bool) error {
	var kept []lang.Property
	for _, p := range rd.Properties.List {
		if p.Fault == nil {
			p.Fault = rd.refersTo(p, names)
		}
		if p.Fault == nil || !p.Fault.Uncovered || len(rd.opts.Only) > 0 || slices.Contains(rd.namedProperties, p.Name) {
			kept = append(kept, p)
			continue
		}
		rd.Warnings = append(rd.Warnings, fmt.Sprintf("the property %s is skipped: %v", text.Quote(p.Name), p.Fault))
	}
	if len(kept) == 0 && len(rd.Questions) == 0 && len(rd.Properties.List) > 0 {
		return fmt.Errorf("no property is left to answer: %s", rd.Warnings[len(rd.Warnings)-1])
	}
	rd.Properties.List = kept
	return nil
}

// refersTo returns the fault of a property that has another's name for a label, which the model lacks.
func (rd *reader) refersTo(p lang.Property, names map[string]bool) *lang.Error {
	const message = "a property within another is not covered: write out a condition on the state"
	for e := range p.Labels {
		isLabel := func(d lang.Definition) bool { return d.Name == e.Text }
		if names[e.Text] && !slices.ContainsFunc(rd.Properties.Labels, isLabel) && !rd.hasLabel(e.Text) {
			return &lang.Error{Pos: e.Pos, Message: message, Uncovered: true}
		}
	}
	return nil
}

func (rd *reader) hasLabel(name string) bool {
	for _, v := range rd.Chains {
		if _, isState := v.States.Index(name); isState || v.Declared[name] != nil || slices.ContainsFunc(v.Attributes, func(c chainfile.Column) bool { return c.Name == name }) {
			return true
		}
	}
	return false
}
