package modelfile

import (
	"github.com/kronmask/kronmask/internal/file/chainfile/input"
	"github.com/kronmask/kronmask/internal/file/document"
)

// noteFiles notes every file that a model names, also one that an option keeps
// from being read. Faults are left to the readers of the keys.
func (rd *reader) noteFiles(n document.Node) {
	if n.IsList() {
		items, _ := n.List("", "")
		for _, item := range items {
			rd.noteFiles(item)
		}
	}
	if !n.IsMap() {
		return
	}
	pairs, _ := n.Pairs("", "")
	for _, p := range pairs {
		switch key := p.Key.String(); {
		case p.Value.IsMap():
			rd.noteFiles(p.Value)
		case key == "file" || key == "labels" || key == "rewards":
			paths, _ := rd.paths(p.Value, key)
			for _, path := range paths {
				input.Note(rd.opts.Pool, path)
			}
		case key == "players" || key == "mixture":
			rd.noteFiles(p.Value)
		}
	}
}
