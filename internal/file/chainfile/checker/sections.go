package checker

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/kronmask/kronmask/internal/file/chainfile/input"
)

// combinedExt is that of the file in which PRISM puts a .tra and its companions
// one after another, each under its comment.
const combinedExt = ".pexp"

// headings are the comments that open a section after the transitions.
var headings = []string{"# States", "# Labels", "# Reward structure", "# State rewards", "# Transition rewards"}

func isHeading(text []byte) bool {
	return slices.ContainsFunc(headings, func(heading string) bool {
		rest, ok := bytes.CutPrefix(text, []byte(heading))
		rest = bytes.TrimLeft(rest, " ")
		return ok && (len(rest) == 0 || bytes.IndexByte([]byte("\r\n\":"), rest[0]) >= 0)
	})
}

// sections reads a text up to the next heading that follows some data.
type sections struct {
	r       *bufio.Reader
	lines   *input.Lines // of the current section
	hasData bool
	inLine  bool // the last byte did not end a line
	comment bool // and that line is a comment
}

// firstSection returns the lines of the transitions, and what follows them if the
// file may be a combined one.
func firstSection(lines *input.Lines) (*input.Lines, *sections, error) {
	head, _ := lines.Head()
	_, comments := lines.Preview(1, "#")
	shows := slices.ContainsFunc(headings, func(heading string) bool { return bytes.Contains(head, []byte("\n"+heading)) })
	if !shows && lines.Ext != combinedExt && (lines.Ext == ".tra" || declaredKind(comments) == "") {
		return lines, nil, nil
	}
	s := &sections{r: bufio.NewReaderSize(lines.Rest(), 1<<16), lines: lines}
	err := s.next()
	s.lines.Ext = lines.Ext
	return s.lines, s, err
}

// next opens the next section, or returns io.EOF. The last must have been read to its end.
func (s *sections) next() error {
	if _, err := s.r.Peek(1); err != nil {
		return err
	}
	s.hasData = false
	lines, err := s.lines.Part(s).Lines()
	lines.Line, s.lines = s.lines.Line, lines
	return err
}

func (s *sections) Read(p []byte) (int, error) {
	const longestHeading = 64
	text, err := s.r.Peek(max(longestHeading, s.r.Buffered()))
	if len(text) == 0 {
		return 0, err
	}
	if !s.inLine && text[0] == '#' {
		if s.hasData && isHeading(text) {
			return 0, io.EOF
		}
		s.comment = true
	}
	if s.comment {
		if end := bytes.IndexAny(text, "\r\n"); end >= 0 {
			text = text[:end+1]
		}
	} else if end := bytes.IndexByte(text[1:], '#'); end >= 0 {
		text = text[:end+1]
	}
	n := copy(p, text)
	if n > 0 {
		s.hasData = s.hasData || !s.comment && len(bytes.TrimSpace(text[:n])) > 0
		s.inLine = text[n-1] != '\n' && text[n-1] != '\r'
		s.comment = s.comment && s.inLine
	}
	return s.r.Discard(n)
}

// addSections adds the variables, labels and rewards of a combined file, but for the
// kinds that other files were given for.
func (m *Model) addSections(s *sections, given Companions) error {
	var last *rewardFile // if it lacks its other half
	for {
		if err := s.next(); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		first := s.lines.Line + 1
		var err error
		if head, _ := s.lines.Head(); bytes.HasPrefix(head, []byte("# States")) || bytes.HasPrefix(head, []byte("# Labels")) {
			err = m.addAttributeSection(s.lines, given)
		} else {
			last, err = m.addRewardSection(s.lines, last, given)
		}
		if _, placed := errors.AsType[*input.Error](err); placed {
			return err
		} else if err != nil {
			return fmt.Errorf("the section from line %d: %w", first, err)
		}
	}
}

func (m *Model) addAttributeSection(lines *input.Lines, given Companions) error {
	section, err := readAttributes(lines)
	_, areVariables := section.(*variables)
	if err != nil || slices.ContainsFunc(given.Labels, func(path string) bool { return isVariables(path) == areVariables }) {
		return err
	}
	return section.addTo(m.Listing, lines.Source)
}

// addRewardSection adds half of a reward, and returns it unless it completes the last.
func (m *Model) addRewardSection(lines *input.Lines, last *rewardFile, given Companions) (*rewardFile, error) {
	n := m.States.Len()
	f, err := readRewardFile(lines, "the section of transition rewards", n)
	switch {
	case err != nil || len(given.Rewards) > 0:
		return nil, err
	case f.states >= 0 && f.states != n:
		return nil, fmt.Errorf("it is for %d states, and the chain has %d", f.states, n)
	case last != nil && last.name == f.name && last.onMoves != f.onMoves:
		return nil, m.Rewards[len(m.Rewards)-1].add(f, n)
	}
	if err := lines.Charge(512); err != nil {
		return nil, err
	}
	m.Rewards = append(m.Rewards, Reward{})
	return f, m.Rewards[len(m.Rewards)-1].add(f, n)
}
