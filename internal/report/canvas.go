package report

import (
	"fmt"
	"image/color"
	"strings"
	"unicode"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgsvg"

	"github.com/kronmask/kronmask/internal/text"
)

// figureWidth is about that of a phone, so that lettering keeps its size there.
const figureWidth = 380

var (
	white  = color.NRGBA{0xff, 0xff, 0xff, 0xff}
	ink    = color.NRGBA{0x1d, 0x27, 0x33, 0xff}
	slate  = color.NRGBA{0x3c, 0x48, 0x57, 0xff}
	soft   = color.NRGBA{0x5b, 0x67, 0x75, 0xff}
	silver = color.NRGBA{0xa9, 0xb4, 0xc0, 0xff}
	rule   = color.NRGBA{0xe4, 0xe8, 0xed, 0xff}
	blue   = color.NRGBA{0x3b, 0x7d, 0xc4, 0xff}
	orange = color.NRGBA{0xd9, 0x62, 0x2b, 0xff}
	green  = color.NRGBA{0x1b, 0x7f, 0x5c, 0xff}
)

// canvas is a picture being drawn, with its origin at the bottom left.
type canvas struct {
	draw.Canvas
	svg *fittedSVG
}

// fittedSVG is a picture whose texts keep the widths that they were laid out with.
// The reader's browser may have any font, and stretches it to fit.
type fittedSVG struct {
	*vgsvg.Canvas
	widths []vg.Length // of the texts, in the order of drawing
}

// FillString implements vg.Canvas.
func (f *fittedSVG) FillString(face font.Face, at vg.Point, s string) {
	f.widths = append(f.widths, measure(face, s))
	f.Canvas.FillString(face, at, s)
}

// elements returns what has been drawn, without the root element.
func (f *fittedSVG) elements() string {
	var file strings.Builder
	_, _ = f.WriteTo(&file) // a Builder does not fail
	_, body, _ := strings.Cut(file.String(), "<g ")
	// The root names the font once.
	const face = "font-family:Liberation Sans;font-variant:normal;font-weight:normal;font-style:normal;"
	body = strings.ReplaceAll(body, `style="`+face, `style="`)
	// Texts are escaped, so each match is a tag.
	parts := strings.Split(body, "<text ")
	for i, width := range f.widths {
		parts[i] += fmt.Sprintf(`<text textLength="%.4g" lengthAdjust="spacingAndGlyphs" `, width)
	}
	return "<g " + strings.Join(parts, "")
}

func newCanvas(width, height vg.Length) canvas {
	svg := &fittedSVG{Canvas: vgsvg.New(width, height)}
	c := canvas{draw.New(svg), svg}
	c.box(white, c.Rectangle)
	return c
}

// figure finishes the picture.
func (c canvas) figure(caption string) Figure {
	// The fonts named have the layout's metrics, and so need no stretching.
	const root = `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 %g %g" ` +
		`font-family="Liberation Sans, Arial, Helvetica, sans-serif" ` +
		`stroke-linecap="round" stroke-linejoin="round">`
	return Figure{Caption: caption, svg: fmt.Sprintf(root, c.Max.X, c.Max.Y) + "\n" + c.svg.elements()}
}

// textStyle returns a style of text that is centred on its line.
func textStyle(size vg.Length, shade color.Color, align draw.XAlignment) draw.TextStyle {
	return draw.TextStyle{
		Color: shade, Font: font.Font{Typeface: "Liberation", Variant: "Sans", Size: size},
		XAlign: align, YAlign: draw.YCenter, Handler: plot.DefaultTextHandler,
	}
}

// label writes a user's text, cut to a width.
func (c canvas) label(style draw.TextStyle, at vg.Point, width vg.Length, s string) {
	const longest = 120 // letters that any picture has room for
	face := style.Handler.Cache().Lookup(style.Font, style.Font.Size)
	letters := []rune(text.Printable(s))
	s = shorten(letters, longest)
	for n := min(len(letters), longest); n > 0 && measure(face, s) > width; n-- {
		s = shorten(letters, n-1)
	}
	c.FillText(style, at, s)
}

// shorten returns a text, or if it has over so many letters its beginning, which never ends within a number.
func shorten(letters []rune, most int) string {
	if len(letters) <= most {
		return string(letters)
	}
	inNumber := func(i int) bool { return unicode.IsDigit(letters[i]) || letters[i] == '.' }
	for most > 0 && inNumber(most) && inNumber(most-1) {
		most--
	}
	return string(letters[:most]) + "…"
}

// measure returns the width of a text as a browser shows it, with a run of spaces
// as one. A letter that the font lacks is given a width that is usual for its kind.
func measure(face font.Face, s string) vg.Length {
	const firstWide = 0x2e80 // the scripts of East Asia, and then emoji
	standIn := func(r rune) rune {
		glyph, err := face.Face.GlyphIndex(nil, r)
		switch {
		case unicode.Is(unicode.Mn, r):
			return -1
		case err == nil && glyph != 0:
			return r
		case r >= firstWide:
			return '—'
		}
		return 'n'
	}
	return face.Width(strings.Map(standIn, strings.Join(strings.Fields(s), " ")))
}

func (c canvas) box(shade color.Color, r vg.Rectangle) {
	c.SetColor(shade)
	c.Fill(r.Path())
}

func (c canvas) dot(shade color.Color, at vg.Point, radius vg.Length) {
	c.DrawGlyphNoClip(draw.GlyphStyle{Color: shade, Radius: radius, Shape: draw.CircleGlyph{}}, at)
}

func (c canvas) line(shade color.Color, width vg.Length, points ...vg.Point) {
	c.StrokeLines(draw.LineStyle{Color: shade, Width: width}, points)
}

func point(x, y vg.Length) vg.Point { return vg.Point{X: x, Y: y} }

func rectangle(x, y, width, height vg.Length) vg.Rectangle {
	return vg.Rectangle{Min: point(x, y), Max: point(x+width, y+height)}
}
