package main

import (
	"cmp"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/kronmask/kronmask/internal/testkit/check"
)

// The manual is tested as it reads. On each page, in a folder of its own:
//
//   - a block whose language is followed by a file name is saved as that file;
//   - every line of an sh block that calls kronmask must succeed;
//   - a text block right after it is what the last line prints;
//   - every inline command that names a file of the page must succeed.
var (
	fenced   = regexp.MustCompile("(?s)```(\\w+) ?(\\S*)\n(.*?)```(\n\n```text\n.*?```)?")
	inline   = regexp.MustCompile("`(kronmask \\w+ (\\w+\\.\\w+)[^`]*)`")
	argument = regexp.MustCompile(`'[^']*'|\S+`)
	link     = regexp.MustCompile(`\]\(([\w./-]*)(?:#([\w-]+))?\)`)
	bound    = regexp.MustCompile(`^\d\.\de[-+]\d+$`)
)

var root = filepath.Join("..", "..")

func readPage(t *testing.T, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return strings.ReplaceAll(string(data), "\r\n", "\n")
}

func manual(t *testing.T) []string {
	t.Helper()
	pages, err := filepath.Glob(filepath.Join(root, "docs", "*.md"))
	if err != nil || len(pages) == 0 {
		t.Fatal("no pages:", err)
	}
	return append(pages, filepath.Join(root, "README.md"))
}

func save(t *testing.T, name, content string) {
	t.Helper()
	if err := os.WriteFile(name, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
}

// typeIn runs a line of a page, if it calls kronmask, and returns what it prints.
func typeIn(t *testing.T, line string) string {
	t.Helper()
	line, _, _ = strings.Cut(line, " # ")
	line, file, redirected := strings.Cut(strings.Replace(line, "go run ./cmd/", "", 1), " > ")
	args := argument.FindAllString(line, -1)
	if len(args) == 0 || args[0] != "kronmask" {
		return ""
	}
	for i, arg := range args {
		args[i] = strings.Trim(arg, "'")
	}
	printed := succeed(t, "", args[1:]...).stdout
	if redirected {
		save(t, strings.TrimSpace(file), printed)
	}
	return printed
}

// sameOutput ignores error bounds and last digits, which vary with the processor.
func sameOutput(got, want string) bool {
	return slices.EqualFunc(strings.Fields(got), strings.Fields(want), func(a, b string) bool {
		x, errX := strconv.ParseFloat(a, 64)
		y, errY := strconv.ParseFloat(b, 64)
		return a == b || errX == nil && errY == nil && (check.Close(x, y, 1e-9) || bound.MatchString(a) && bound.MatchString(b))
	})
}

func TestDocumentedCommands(t *testing.T) {
	if testing.Short() {
		t.Skip("the commands of the manual are large games")
	}
	for _, path := range manual(t) {
		t.Run(filepath.Base(path), func(t *testing.T) {
			page, folder := readPage(t, path), t.TempDir()
			if err := os.CopyFS(filepath.Join(folder, "testdata"), os.DirFS(example(""))); err != nil {
				t.Fatal(err)
			}
			t.Chdir(folder)
			for _, block := range fenced.FindAllStringSubmatch(page, -1) {
				language, file, content, output := block[1], block[2], block[3], block[4]
				switch {
				case file != "":
					save(t, file, content)
				case language == "yaml" && !strings.Contains(content, "{file:"):
					succeed(t, content, "run", "-")
				case language == "sh":
					var got string
					for line := range strings.Lines(content) {
						got = typeIn(t, line)
					}
					if want := strings.Trim(strings.Replace(output, "```text", "", 1), "`\n"); want != "" && !sameOutput(got, want) {
						t.Errorf("%sprints\n%s\nand the page says\n%s", content, got, want)
					}
				}
			}
			for _, command := range inline.FindAllStringSubmatch(page, -1) {
				if _, err := os.Stat(command[2]); err == nil {
					typeIn(t, command[1])
				}
			}
		})
	}
}

func TestLinksLeadSomewhere(t *testing.T) {
	for _, path := range manual(t) {
		for _, match := range link.FindAllStringSubmatch(readPage(t, path), -1) {
			target := filepath.Join(filepath.Dir(path), cmp.Or(match[1], filepath.Base(path)))
			if _, err := os.Stat(target); err != nil {
				t.Errorf("%s: %v", path, err)
			} else if heading := "# " + strings.ReplaceAll(match[2], "-", " "); match[2] != "" &&
				!strings.Contains(strings.ReplaceAll(strings.ToLower(readPage(t, target)), "-", " "), heading) {
				t.Errorf("%s: %s has no heading for #%s", path, target, match[2])
			}
		}
	}
}

func TestLibraryPagesShowTheTestedExamples(t *testing.T) {
	read := func(folder, file string) string { return readPage(t, filepath.Join(root, folder, file)) }
	source := strings.Join(strings.Fields(read("mask", "example_test.go")+read("mask", "example_operator_test.go")), " ")
	for _, block := range fenced.FindAllStringSubmatch(read("docs", "library.md")+read("docs", "networks.md"), -1) {
		if block[1] == "go" && !strings.Contains(source, strings.Join(strings.Fields(block[3]), " ")) {
			t.Errorf("no Example in package mask has\n%s", block[3])
		}
	}
}
