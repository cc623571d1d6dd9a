package main

import (
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/kronmask/kronmask/model"
)

func addConstFlag(cmd *cobra.Command, o *model.ChainOptions) {
	addFlag(cmd, "const", "N=1,M=2", "values for the open constants of a model in the PRISM language", func(s string) error {
		for _, part := range splitList(s) {
			if strings.TrimSpace(part) == "" {
				continue
			}
			name, value, ok := strings.Cut(part, "=")
			name = strings.TrimSpace(name)
			switch _, twice := o.Constants[name]; {
			case !ok || name == "" || strings.TrimSpace(value) == "":
				return errors.New("give names and values, as in N=16,MAX=2")
			case twice:
				return fmt.Errorf("%s is given twice: keep one", name)
			case o.Constants == nil:
				o.Constants = map[string]string{}
			}
			o.Constants[name] = value
		}
		return nil
	})
}

// splitList cuts a text at the commas that are outside brackets.
func splitList(s string) (parts []string) {
	depth, start := 0, 0
	for i, r := range s {
		switch {
		case strings.ContainsRune("([{", r):
			depth++
		case strings.ContainsRune(")]}", r):
			depth--
		case r == ',' && depth <= 0:
			parts, start = append(parts, s[start:i]), i+1
		}
	}
	if depth != 0 {
		return strings.Split(s, ",")
	}
	return append(parts, s[start:])
}

func (j *job) addPropertyFlags() {
	j.cmd.Flags().StringVar(&j.options.PropertyFile, "props", "", "a `FILE` of properties in PRISM's language")
	addFlag(j.cmd, "property", "TEXT", "add a property in PRISM's language; repeatable", func(s string) error {
		j.options.Properties = append(j.options.Properties, s)
		return nil
	})
}

func (j *job) hasProperties() bool {
	return j.options.PropertyFile != "" || j.options.Properties != nil
}

// putOff keeps the faults of some properties until the other results are written, and returns any other error.
func (j *job) putOff(err error) error {
	faults, ok := errors.AsType[model.PropertyErrors](err)
	if !ok {
		return err
	}
	j.faults = faults
	return nil
}

// orFaults returns the error of a command, or else the faults that were put off.
func (j *job) orFaults(err error) error {
	if err == nil && j.faults != nil {
		return j.faults
	}
	return err
}
