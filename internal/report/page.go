// Package report presents a model as one HTML page that needs no other file, no
// script and no network. Its pictures are drawn with gonum/plot, as inline SVG.
//
// However large the model, each picture and table shows a bounded part of it.
package report

import (
	_ "embed" // for the template
	"fmt"
	"html/template"
	"io"

	"github.com/kronmask/kronmask/internal/text"
	"github.com/kronmask/kronmask/model"
)

//go:embed page.html
var layout string

// Page is a whole report. All of its strings are plain text.
type Page struct {
	Title     string
	Facts     []string // a few words each
	Constants []Constants
	Warnings  []string
	Sections  []Section
	Version   string
}

// Constants is some constants under a heading.
type Constants struct {
	Heading string
	Shown   []model.Constant
	More    int // that are not shown
}

// Section answers one question about the model.
type Section struct {
	ID, Title string
	Text      string
	Figures   []Figure
	Small     bool // the figures are small multiples
	Tables    []Table
	Notes     []string

	// Missing, if not empty, says why there is no answer and what would serve.
	Missing string
	Faults  []string // the same, for single questions
}

// Figure is a picture and its caption.
type Figure struct {
	Caption string
	Bars    []rankedBar // of a ranking, which has no SVG
	svg     string
}

// SVG returns the picture, which is also a file in itself.
func (f Figure) SVG() template.HTML {
	return template.HTML(f.svg) // its only text is that which the canvas has escaped
}

// Table is a heading for each column, and rows of cells.
type Table struct {
	Caption  string
	Headings []string
	Rows     [][]string
	Folded   bool // shown on request
}

// Write writes the page.
func (p Page) Write(w io.Writer) error {
	t, err := template.New("page").Funcs(template.FuncMap{"plain": text.Printable}).Parse(layout)
	if err != nil {
		return err
	}
	return t.Execute(w, p)
}

// brief writes a number to four digits.
func brief(v float64) string { return fmt.Sprintf("%.4g", v+0) }
