package main

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"os"
	"strings"
	"sync"
	"time"

	"golang.org/x/term"

	"github.com/kronmask/kronmask/internal/text"
	"github.com/kronmask/kronmask/internal/work/progress"
	"github.com/kronmask/kronmask/parallel"
)

const (
	quietTime  = time.Second // a shorter run shows nothing
	redrawTime = 100 * time.Millisecond
	barCells   = 12

	firstLogTime = 30 * time.Second
	longTask     = time.Minute
)

// display shows what a long run is doing. A terminal has one line, which is redrawn with no escape
// sequence. Anything else gets a new line whenever the run's age has doubled. Both are warned of a
// task that is predicted to be long.
type display struct {
	out     io.Writer
	columns int // 0 unless out is a terminal
	board   *progress.Board
	began   time.Time

	mu       sync.Mutex
	timer    *time.Timer // nil once the display has ended
	title    string      // the game of a sweep
	drawn    int         // characters on the line
	logTime  time.Duration
	promised float64 // the age in seconds that the last warning led to expect
}

// startDisplay shows the tasks of a pool until the display is ended.
func startDisplay(out io.Writer, columns int, pool *parallel.Pool) *display {
	d := &display{out: out, columns: columns, board: progress.Watch(pool), began: time.Now(), logTime: firstLogTime}
	d.mu.Lock()
	defer d.mu.Unlock()
	d.timer = time.AfterFunc(quietTime, d.update)
	return d
}

// columnsOf returns the width of a terminal, or 0 for anything else.
func columnsOf(out io.Writer) int {
	file, ok := out.(*os.File)
	if !ok || !term.IsTerminal(int(file.Fd())) {
		return 0
	}
	columns, _, err := term.GetSize(int(file.Fd()))
	if err != nil || columns < 2 {
		return 80
	}
	return columns
}

func (d *display) setTitle(title string) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.title = title
}

func (d *display) update() {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.timer == nil {
		return
	}
	s, age := d.board.Status(), time.Since(d.began).Truncate(time.Second)
	d.warn(s, age.Seconds())
	if d.columns > 0 {
		d.draw(s, age)
	} else if age >= d.logTime {
		d.log(s, age)
	}
	d.timer.Reset(redrawTime)
}

// warn tells of a long task that will at least double the run's age, as it is or as it was promised to be.
func (d *display) warn(s progress.Status, age float64) {
	if s.Left > longTask.Seconds() && age+s.Left > 2*max(age, d.promised) {
		d.promised = age + s.Left
		d.erase()
		tell(d.out, d.title+s.Task+" is predicted to take about "+roughly(s.Left)+" more; Ctrl-C stops it")
	}
}

func (d *display) draw(s progress.Status, age time.Duration) {
	bar := ""
	if s.Share > 0 {
		bar = fmt.Sprintf("[%-*s] %s  ", barCells, strings.Repeat("#", int(s.Share*barCells)), percentDone(s.Share))
	}
	line := []rune(fmt.Sprintf("%v  %s%s", age, bar, text.Printable(d.describe(s))))
	line = line[:min(len(line), d.columns-1)]
	fmt.Fprintf(d.out, "\r%-*s", d.drawn, string(line))
	d.drawn = len(line)
}

func (d *display) log(s progress.Status, age time.Duration) {
	done := ""
	if s.Share > 0 {
		done = " (" + percentDone(s.Share) + " done)"
	}
	tell(d.out, fmt.Sprintf("after %v, %s%s", age, d.describe(s), done))
	d.logTime = 2 * age
}

func (d *display) describe(s progress.Status) string {
	words := d.title + cmp.Or(s.Text, "working")
	if s.Left > 0 {
		words += ", about " + roughly(s.Left) + " more"
	}
	return words
}

func (d *display) erase() {
	if d.drawn > 0 {
		fmt.Fprintf(d.out, "\r%*s\r", d.drawn, "")
		d.drawn = 0
	}
}

// aside clears the line and shows nothing while f runs. A nil display only calls f.
func (d *display) aside(f func()) {
	if d != nil {
		d.mu.Lock()
		defer d.mu.Unlock()
		d.erase()
	}
	f()
}

// end stops the display for good.
func (d *display) end() {
	d.aside(func() {
		if d.timer != nil {
			d.timer.Stop()
			d.timer = nil
		}
	})
}

// percentDone words a share between 0 and 1, and never as 0% or 100%.
func percentDone(share float64) string {
	if share < 0.1 {
		return fmt.Sprintf("%.2g%%", 100*share)
	}
	return fmt.Sprintf("%d%%", int(100*share))
}

// roughly words a time.
func roughly(seconds float64) string {
	switch minutes := seconds / 60; {
	case seconds < 90:
		return plural(int(math.Ceil(seconds)), "second", "seconds")
	case minutes < 90:
		return fmt.Sprintf("%.0f minutes", minutes)
	case minutes < 48*60:
		return fmt.Sprintf("%.0f hours", minutes/60)
	default:
		return text.Count(math.Round(minutes/60/24)) + " days"
	}
}
