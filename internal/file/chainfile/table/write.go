package table

import (
	"io"
	"strings"

	"github.com/kronmask/kronmask/internal/file/chainfile/listing"
	"github.com/kronmask/kronmask/internal/file/output"
	"github.com/kronmask/kronmask/internal/file/plain"
	"github.com/kronmask/kronmask/internal/num/column"
	"github.com/kronmask/kronmask/internal/text"
	"github.com/kronmask/kronmask/sparse"
)

// Writer writes a chain as an edge list, with one line for each move.
type Writer struct {
	Separator byte
	States    *listing.States
	Further   []listing.Column // aligned with the moves
	Heading   string           // of the values
	First     int              // the state whose moves come first
	Printable bool             // escape what could steer a terminal
}

// Write writes the header and the edges.
func (t Writer) Write(w io.Writer, moves sparse.Columns) error {
	separator := string(t.Separator)
	line := []byte("from" + separator + "to" + separator + t.Heading)
	var cursors []column.Cursor
	for _, further := range t.Further {
		line = t.appendText(append(line, t.Separator), further.Name)
		cursors = append(cursors, further.Numbers().Cursor())
	}
	return output.WriteLines(w, string(line)+"\n", t.States.Len(), func(line []byte, j int) []byte {
		if j == 0 {
			j = t.First
		} else if j <= t.First {
			j--
		}
		for k := moves.Start[j]; k < moves.Start[j+1]; k++ {
			line = append(t.appendState(line, j), t.Separator)
			line = append(t.appendState(line, moves.To[k]), t.Separator)
			line = plain.AppendNumber(line, moves.Prob[k])
			for c, at := range cursors {
				line = append(line, t.Separator)
				if levels := t.Further[c].Levels; levels != nil {
					line = t.appendText(line, levels[int(at(k))])
				} else {
					line = plain.AppendNumber(line, at(k))
				}
			}
			line = append(line, '\n')
		}
		return line
	})
}

func (t Writer) appendState(line []byte, i int) []byte {
	if t.States.Numbered() {
		return plain.AppendNumber(line, t.States.Number(i))
	}
	return t.appendText(line, t.States.Name(i))
}

// appendText quotes whatever a reader might take for a separator or a comment.
func (t Writer) appendText(line []byte, s string) []byte {
	if t.Printable {
		s = text.Printable(s)
	}
	if s = plain.Cell(s); !strings.ContainsAny(s, ",;|\t \"\r\n#%/") {
		return append(line, s...)
	}
	return append(append(append(line, '"'), strings.ReplaceAll(s, `"`, `""`)...), '"')
}
