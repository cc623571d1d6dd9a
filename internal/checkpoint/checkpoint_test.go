package checkpoint

import (
	"encoding/binary"
	"hash/crc32"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/kronmask/kronmask/internal/digest"
	"github.com/kronmask/kronmask/internal/ranks"
)

var (
	question, step = digest.Key{1}, digest.Key{2}
	vector         = []float64{0.5, -1e300, 3}
)

// formatOne returns a file as the manual sets it out. Every release must read it.
func formatOne() []byte {
	le := binary.LittleEndian
	file := slices.Concat(le.AppendUint32([]byte("kronmask checkpoint\n"), 1), question[:], step[:])
	file = le.AppendUint64(file, uint64(len(vector)))
	for _, v := range vector {
		file = le.AppendUint64(file, math.Float64bits(v))
	}
	return le.AppendUint32(file, crc32.Checksum(file, crc32.MakeTable(crc32.Castagnoli)))
}

func open(t *testing.T, content []byte, question digest.Key) (*File, string, error) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "saved")
	if content != nil {
		if err := os.WriteFile(path, content, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	f, err := Open(t.Context(), ranks.Of(nil), path, question)
	return f, path, err
}

func TestFormatOneIsReadAndWritten(t *testing.T) {
	f, _, err := open(t, formatOne(), question)
	if err != nil {
		t.Fatal(err)
	}
	got := make([]float64, len(vector))
	if err := f.Load(t.Context(), step, got, ranks.Whole(len(got))); err != nil || !slices.Equal(got, vector) {
		t.Errorf("loaded %v, %v; want %v", got, err, vector)
	}

	f, path, err := open(t, nil, question)
	if err == nil {
		err = f.Save(t.Context(), step, vector, ranks.Whole(len(vector)))
	}
	if written, _ := os.ReadFile(path); err != nil || !slices.Equal(written, formatOne()) {
		t.Errorf("wrote %q, %v; want %q", written, err, formatOne())
	}
}

func TestUnsoundFilesAreRefusedAndLeftAlone(t *testing.T) {
	whole := formatOne()
	for at := range whole {
		flipped := slices.Clone(whole)
		flipped[at] ^= 0x40
		for _, content := range [][]byte{whole[:at], flipped} {
			_, path, err := open(t, content, question)
			if kept, _ := os.ReadFile(path); err == nil || !slices.Equal(kept, content) {
				t.Fatalf("%q: error %v, and the file now holds %q", content, err, kept)
			}
		}
	}
	if _, _, err := open(t, whole, digest.Key{3}); err == nil || !strings.Contains(err.Error(), "another model") {
		t.Errorf("another question: error %v", err)
	}
}
