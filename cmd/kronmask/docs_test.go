package main

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

// blocks returns the fenced blocks of one language in a page of the manual.
func blocks(t *testing.T, page, language string) (found []string) {
	t.Helper()
	data, err := os.ReadFile(filepath.Join("..", "..", "docs", page))
	if err != nil {
		t.Fatal(err)
	}
	for _, match := range regexp.MustCompile("(?s)```"+language+"\r?\n(.*?)```").FindAllStringSubmatch(string(data), -1) {
		found = append(found, match[1])
	}
	if found == nil {
		t.Fatalf("%s has no %s", page, language)
	}
	return found
}

func TestDocumentedModels(t *testing.T) {
	for _, model := range blocks(t, "model-files.md", "yaml") {
		if !strings.Contains(model, "{file:") {
			succeed(t, model, "run", "-")
		}
	}
}

func TestDocumentedCommands(t *testing.T) {
	script := strings.Join(blocks(t, "commands.md", "sh"), "")
	t.Chdir(t.TempDir())
	for line := range strings.Lines(script) {
		line, file, redirected := strings.Cut(line, " > ")
		args := regexp.MustCompile(`'[^']*'|\S+`).FindAllString(line, -1)
		for i, arg := range args {
			args[i] = strings.Trim(arg, "'")
		}
		if got := succeed(t, "", args[1:]...); redirected {
			if err := os.WriteFile(strings.TrimSpace(file), []byte(got.stdout), 0o600); err != nil {
				t.Fatal(err)
			}
		}
	}
}
