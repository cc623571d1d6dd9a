package main

import (
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/spf13/cobra"

	"github.com/kronmask/kronmask/internal/text/spelling"
)

var (
	flagName   = regexp.MustCompile(`--[a-z][a-z-]*`)
	optionName = regexp.MustCompile(`\b(ChainOptions|Definition|Game|Model|Options|Player|Pool|Settings|Simulation|mask|solve|sparse)\.[A-Z]\w*`)
)

// eachString visits the string literals of the Go files under a folder of the
// module, other than tests and the folders to skip.
func eachString(t *testing.T, folder string, skip []string, visit func(at token.Position, s string)) {
	t.Helper()
	const root = "../.."
	files := token.NewFileSet()
	err := fs.WalkDir(os.DirFS(root), folder, func(path string, _ fs.DirEntry, err error) error {
		switch {
		case slices.Contains(skip, path):
			return fs.SkipDir
		case err != nil || !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go"):
			return err
		}
		file, err := parser.ParseFile(files, filepath.Join(root, path), nil, parser.SkipObjectResolution)
		if err != nil {
			return err
		}
		for node := range ast.Preorder(file) {
			if literal, ok := node.(*ast.BasicLit); ok && literal.Kind == token.STRING {
				s, err := strconv.Unquote(literal.Value)
				if err != nil {
					return err
				}
				visit(files.Position(literal.Pos()), s)
			}
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
}

func TestLibraryNamesOptionsThatTheCommandRespells(t *testing.T) {
	options := 0
	skip := []string{"bench", "cmd", "internal/report", "internal/text/spelling", "internal/work/mpi"}
	eachString(t, ".", skip, func(at token.Position, s string) {
		if flag := flagName.FindString(s); flag != "" {
			t.Errorf("%v: the library names the flag %s: use the option's Go name", at, flag)
		}
		if name := optionName.FindString(spelling.WithFlags(s)); name != "" {
			t.Errorf("%v: spelling.WithFlags leaves %s: add it to the table, and write it as a whole word", at, name)
		}
		options += len(optionName.FindAllString(s, -1))
	})
	if options == 0 {
		t.Error("no message names an option, so the library's source was not found")
	}
}

func TestReportAndSpellingsNameOnlyFlagsThatExist(t *testing.T) {
	commands := new(process).newRoot().Commands()
	for _, folder := range []string{"internal/report", "internal/text/spelling"} {
		eachString(t, folder, nil, func(at token.Position, s string) {
			for _, flag := range flagName.FindAllString(s, -1) {
				has := func(c *cobra.Command) bool { return c.Flags().Lookup(flag[2:]) != nil }
				if !slices.ContainsFunc(commands, has) {
					t.Errorf("%v: no command has the flag %s", at, flag)
				}
			}
		})
	}
}

func TestMessagesOfTheLibraryShowFlags(t *testing.T) {
	const byColumns = "0.5,0\n0.5,1\n"
	tooLarge := []string{"inspect", example("weather.yaml"), "--memory", "100kB"}
	for _, c := range []struct {
		stdin string
		args  []string
		want  string
	}{
		{"a,b,0.7\n", []string{"run", "-"}, "--missing NAME"},
		{"0,1,0\n0,0,1\n1,0,0\n", []string{"run", "-"}, "--orientation rows or --orientation columns"},
		{byColumns, []string{"run", "-", "--normalize"}, "--orientation columns"},
		{byColumns, []string{"convert", "-", "-", "--normalize"}, "--orientation columns"},
		{byColumns, []string{"report", "-", "-o", "-", "--normalize"}, "--orientation columns</p>"},
		{byColumns, []string{"convert", "-", filepath.Join(t.TempDir(), "chain.doc")}, "--format"},
		{coin, []string{"run", "-", "--start", "Game.Stop"}, `--start: there is no state "Game.Stop"`},
		{"", tooLarge, "run would refuse"},
		{"", append(tooLarge, "--json"), `"refusal"`},
	} {
		got := invoke(t, c.stdin, c.args...)
		all := got.stdout + got.stderr
		if !strings.Contains(all, c.want) || optionName.MatchString(strings.ReplaceAll(all, c.want, "")) {
			t.Errorf("%q: got %.500q, want %q and no Go name", c.args, all, c.want)
		}
	}
}
