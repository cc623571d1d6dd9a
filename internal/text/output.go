package text

import (
	"bufio"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
)

// File is an output file and the function that writes its contents.
type File struct {
	Path  string
	Write func(io.Writer) error
}

// WriteFile writes a file that appears whole or not at all. The writer is
// buffered and keeps its first error, so write need not check every call.
func WriteFile(path string, write func(io.Writer) error) error {
	return WriteFiles(File{path, write})
}

// WriteFiles is WriteFile for files that belong together: none takes its
// place until all are written. Devices and pipes are written directly.
func WriteFiles(files ...File) error {
	var drafts, targets []string
	defer func() {
		for _, draft := range drafts {
			_ = os.Remove(draft) // already gone if all went well
		}
	}()
	for _, file := range files {
		path, flags := file.Path, os.O_WRONLY
		old, err := os.Stat(path)
		if err != nil || old.Mode().IsRegular() {
			if linked, err := filepath.EvalSymlinks(path); err == nil {
				path = linked
			}
			targets = append(targets, path)
			path, flags = filepath.Join(filepath.Dir(path), ".kronmask-"+rand.Text()), flags|os.O_CREATE|os.O_EXCL
			drafts = append(drafts, path)
		}
		if err := fill(path, flags, old, file.Write); err != nil {
			return writeError(file.Path, err)
		}
	}
	for k, draft := range drafts {
		if err := os.Rename(draft, targets[k]); err != nil {
			return writeError(targets[k], err)
		}
	}
	return nil
}

// fill writes one file. A draft gets the permissions of the file that it replaces.
func fill(path string, flags int, old fs.FileInfo, write func(io.Writer) error) error {
	f, err := os.OpenFile(path, flags, 0o666)
	if err != nil {
		return err
	}
	defer f.Close()
	isDraft := flags&os.O_CREATE != 0
	if isDraft && old != nil {
		_ = f.Chmod(old.Mode().Perm()) // some file systems have no permissions
	}
	w := bufio.NewWriterSize(f, 1<<16)
	if err := write(w); err != nil {
		return err
	}
	if err := w.Flush(); err != nil {
		return err
	}
	if isDraft {
		if err := f.Sync(); err != nil {
			return err
		}
	}
	return f.Close()
}

// writeError names the file that was asked for, not its draft.
func writeError(path string, err error) error {
	if cause, ok := errors.AsType[*fs.PathError](err); ok {
		err = cause.Err
	}
	return fmt.Errorf("cannot write %s: %w", path, err)
}

// WriteLines writes header, and then what add appends for each of 0 ≤ k < count.
func WriteLines(w io.Writer, header string, count int, add func(dst []byte, k int) []byte) error {
	buf := []byte(header)
	for k := range count {
		if buf = add(buf, k); len(buf) >= 1<<16 {
			if _, err := w.Write(buf); err != nil {
				return err
			}
			buf = buf[:0]
		}
	}
	_, err := w.Write(buf)
	return err
}
