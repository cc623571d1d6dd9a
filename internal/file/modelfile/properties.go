package modelfile

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"

	"github.com/kronmask/kronmask/internal/file/chainfile"
	"github.com/kronmask/kronmask/internal/file/chainfile/input"
	"github.com/kronmask/kronmask/internal/prism/lang"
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
	var once []lang.Property
	for _, p := range all.List {
		if i := slices.IndexFunc(once, func(other lang.Property) bool { return other.Name == p.Name }); i < 0 {
			once = append(once, p)
		} else if p.Text != once[i].Text {
			return p.Errorf("the name %s is given to two properties: rename one", text.Quote(p.Name))
		}
	}
	for _, source := range rd.opts.Properties {
		own, err := lang.ParseProperties("the property "+text.Quote(source), source)
		if err != nil {
			return err
		} else if len(own.List) == 0 {
			return errors.New(`Options.Properties has an empty one: write it as P=? [ F "done" ], say`)
		}
		all.Constants, all.Formulas, all.Labels = append(all.Constants, own.Constants...), append(all.Formulas, own.Formulas...), append(all.Labels, own.Labels...)
		for _, p := range own.List {
			once = append(slices.DeleteFunc(once, func(other lang.Property) bool { return other.Name == p.Name }), p)
			rd.namedProperties = append(rd.namedProperties, p.Name)
		}
	}
	all.List, all.Given, rd.opts.Chain.Constants = once, map[string]string{}, maps.Clone(rd.opts.Chain.Constants)
	for _, c := range all.Constants {
		if value, given := rd.opts.Chain.Constants[c.Name]; given {
			all.Given[c.Name] = value
			delete(rd.opts.Chain.Constants, c.Name)
		}
	}
	return nil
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
	return string(content), err
}

// skipUnread drops the properties that could not be read, with a warning, unless one is asked for by name.
func (rd *reader) skipUnread(all []lang.Property) error {
	var read []lang.Property
	for _, p := range rd.Properties.List {
		if p.Fault == nil {
			p.Fault = rd.refersTo(p, all)
		}
		switch {
		case p.Fault == nil:
			read = append(read, p)
		case slices.Contains(rd.namedProperties, p.Name) || len(rd.opts.Only) > 0:
			return p.Fault
		default:
			rd.Warnings = append(rd.Warnings, fmt.Sprintf("the property %s is skipped: %v", text.Quote(p.Name), p.Fault))
		}
	}
	if len(read) == 0 && len(rd.Questions) == 0 && len(rd.Properties.List) > 0 {
		return fmt.Errorf("no property is left to answer: %s", rd.Warnings[len(rd.Warnings)-1])
	}
	rd.Properties.List = read
	return nil
}

// refersTo returns the fault of a property that has another's name for a label, which the model lacks.
func (rd *reader) refersTo(p lang.Property, all []lang.Property) *lang.Error {
	for e := range p.Labels {
		isLabel := func(d lang.Definition) bool { return d.Name == e.Text }
		if slices.ContainsFunc(all, func(other lang.Property) bool { return other.Name == e.Text }) && !slices.ContainsFunc(rd.Properties.Labels, isLabel) && !rd.hasLabel(e.Text) {
			return &lang.Error{Pos: e.Pos, Message: "a property within another is not covered: write out a condition on the state"}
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
