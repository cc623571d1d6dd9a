package main

import (
	"fmt"
	"io"
	"os"
	"strings"
	"sync"
	"time"

	"golang.org/x/term"

	"github.com/kronmask/kronmask/internal/text"
)

const (
	quietTime  = time.Second // a shorter run shows no bar
	redrawTime = 100 * time.Millisecond
	barCells   = 24
)

// progressBar shows on one line of a terminal how far a long run has come.
// It uses no escape sequence, so every terminal can show it.
type progressBar struct {
	out     io.Writer
	columns int

	mu    sync.Mutex
	next  time.Time // of the next drawing
	drawn int       // characters on the line
}

// newProgressBar returns nil unless out is a terminal.
func newProgressBar(out io.Writer) *progressBar {
	file, ok := out.(*os.File)
	if !ok || !term.IsTerminal(int(file.Fd())) {
		return nil
	}
	columns, _, err := term.GetSize(int(file.Fd()))
	if err != nil || columns < 2 {
		columns = 80
	}
	return &progressBar{out: out, columns: columns, next: time.Now().Add(quietTime)}
}

func (b *progressBar) show(task string, done float64) {
	b.mu.Lock()
	defer b.mu.Unlock()
	now := time.Now()
	if now.Before(b.next) || !(done >= 0) {
		return
	}
	b.next, done = now.Add(redrawTime), min(done, 1)
	line := []rune(fmt.Sprintf("[%-*s] %3.0f%%  %s", barCells, strings.Repeat("#", int(done*barCells)), 100*done, text.Printable(task)))
	line = line[:min(len(line), b.columns-1)]
	fmt.Fprintf(b.out, "\r%-*s", b.drawn, string(line))
	b.drawn = len(line)
}

// erase clears the line for other output. A nil bar does nothing.
func (b *progressBar) erase() {
	if b == nil {
		return
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.drawn > 0 {
		fmt.Fprintf(b.out, "\r%*s\r", b.drawn, "")
		b.drawn = 0
	}
}
