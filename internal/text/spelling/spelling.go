// Package spelling turns the Go names of options, which the library uses in messages, into flags of the command.
package spelling

import (
	"regexp"
	"strings"
)

// spellings gives the command's word for each Go name that the library's
// messages use for an option, or for its value.
var spellings = map[string]string{
	"ChainOptions.Constants":    "--const",
	"Options.PropertyFile":      "--props",
	"Options.Properties":        "--property",
	"ChainOptions.Labels":       "--labels",
	"ChainOptions.Missing":      "--missing",
	"ChainOptions.Normalize":    "--normalize",
	"ChainOptions.Observations": "--observations",
	"ChainOptions.Orientation":  "--orientation",
	"ChainOptions.Rewards":      "--rewards",
	"ChainOptions.Sheet":        "--sheet",
	"Definition.Average":        "--average",
	"Game.Discount":             "--discount",
	"Game.Horizon":              "--horizon",
	"Game.Order":                "--order",
	"Options.Order":             "--order",
	"Game.Again":                "again",
	"Game.Meet":                 "meet",
	"Game.Return":               "--return",
	"Game.Stop":                 "--stop",
	"Model.Answers":             "run",
	"Model.WithPlayers":         "--players",
	"Options.Discount":          "--discount",
	"Options.Events":            "--event NAME=EXPR",
	"Options.Horizon":           "--horizon",
	"Options.Only":              "--only",
	"Options.Players":           "--players",
	"Options.Return":            "--return",
	"Options.Start":             "--start",
	"Options.StartFile":         "--start-file",
	"Options.Until":             "--until",
	"Pool.Memory":               "--memory",
	"Settings.Given":            "--given",
	"Settings.Stream":           "--stream",
	"Settings.Tol":              "--tol",
	"mask.Averages":             "--average",
	"mask.Conditions":           "--condition",
	"mask.Sensitivities":        "--sensitivity",
	"ChainOptions.Rates":        "--rates",
	"mask.Variances":            "--variance",
	"sparse.ByColumns":          "columns",
	"sparse.ByRows":             "rows",
}

// token matches a quoted text, an indented line (which repeats an expression),
// or a word with any " = " after it. A path is one word.
var token = regexp.MustCompile(`"(?:[^"\\\n]|\\.)*"|` + "`[^`\n]*`" + `|\n    .*|[^\s"]+(?: = )?`)

// WithFlags respells a message of the library for users of the command:
// "raise Pool.Memory" becomes "raise --memory", and "ChainOptions.Missing = NAME"
// becomes "--missing NAME". Only whole words outside quotes change.
func WithFlags(message string) string {
	return token.ReplaceAllStringFunc(message, func(word string) string {
		name := strings.TrimRight(strings.TrimLeft(word, "("), ").,:; =")
		if flag, ok := spellings[name]; ok {
			return strings.Replace(strings.Replace(word, " = ", " ", 1), name, flag, 1)
		}
		return word
	})
}
