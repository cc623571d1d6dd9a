package checker

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/kronmask/kronmask/internal/file/chainfile/input"
	"github.com/kronmask/kronmask/internal/file/chainfile/listing"
)

// Companions are the files that go with a .tra.
type Companions struct {
	Labels  []string // .lab and .sta
	Rewards []string
}

// Stem returns the path of a .tra without its extensions.
func Stem(path string) string {
	path = input.Unpacked(path)
	return strings.TrimSuffix(path, filepath.Ext(path))
}

// Beside returns the companions that lie beside the .tra at path.
func Beside(path string) (found Companions) {
	if path == "-" {
		return found
	}
	stem, packings := Stem(path), []string{"", ".gz"}
	if input.Unpacked(path) != path {
		slices.Reverse(packings)
	}
	existing := func(stem string, exts ...string) (paths []string) {
		for _, ext := range exts {
			for _, name := range []string{ext + packings[0], ext + packings[1], strings.ToUpper(ext + packings[0])} {
				if info, err := os.Stat(stem + name); err == nil && !info.IsDir() {
					paths = append(paths, stem+name)
					break
				}
			}
		}
		return paths
	}
	found.Labels, found.Rewards = existing(stem, ".lab", ".sta"), existing(stem, ".srew", ".trew")
	// model1.srew is the first reward of model.tra, unless there is a model1.tra.
	for k, numbered := 1, found.Rewards == nil; numbered; k++ {
		more := existing(stem+strconv.Itoa(k), ".srew", ".trew")
		if numbered = more != nil && existing(stem+strconv.Itoa(k), ".tra") == nil; numbered {
			found.Rewards = append(found.Rewards, more...)
		}
	}
	folder, base := filepath.Split(stem)
	entries, _ := os.ReadDir(filepath.Join(folder, ".")) // an unlisted folder has no Storm rewards
	for _, entry := range entries {
		name := input.Unpacked(entry.Name())
		owner := rewardStem(name)
		if !strings.HasSuffix(name, ".rew") || owner != base && !strings.HasPrefix(owner, base+".") {
			continue
		}
		for len(owner) > len(base) && existing(folder+owner, ".tra") == nil {
			owner = strings.TrimSuffix(owner, filepath.Ext(owner))
		}
		if paths := existing(folder+strings.TrimSuffix(name, ".rew"), ".rew"); owner == base && paths != nil && !slices.Contains(found.Rewards, paths[0]) {
			found.Rewards = append(found.Rewards, paths[0])
		}
	}
	return found
}

// rewardStem returns what the state and transition files of one reward share.
func rewardStem(path string) string {
	stem := Stem(path)
	if ext := filepath.Ext(stem); strings.HasSuffix(input.Unpacked(path), ".rew") && (ext == ".state" || ext == ".trans") {
		return strings.TrimSuffix(stem, ext)
	}
	return stem
}

// ReadTransitions reads the .tra file at path, which lines has open, and at the
// same time its companions: those that are given, or else those beside it. In a
// .pexp file they are further sections.
func ReadTransitions(lines *input.Lines, path string, given Companions, request listing.Request) (*Model, error) {
	lines, others, err := firstSection(lines)
	if err != nil {
		return nil, err
	}
	rest, states, err := openTransitions(lines, request)
	if err != nil {
		return nil, err
	}
	files := given
	if !request.Signed && lines.Ext != combinedExt {
		beside := Beside(path)
		if len(given.Labels) == 0 {
			files.Labels = beside.Labels
		} else if !slices.ContainsFunc(given.Labels, isVariables) {
			files.Labels = append(slices.Clip(given.Labels), slices.DeleteFunc(beside.Labels, func(path string) bool { return !isVariables(path) })...)
		}
		if len(given.Rewards) == 0 {
			files.Rewards = beside.Rewards
		}
	}
	var m *Model
	labels, rewards := make([]attributes, len(files.Labels)), make([]*rewardFile, len(files.Rewards))
	err = lines.Pool.Run(lines.Context(), 1+len(labels)+len(rewards), func(_, k int) (err error) {
		switch k--; {
		case k < 0:
			m, err = rest()
		case k < len(labels):
			labels[k], err = readCompanion(lines, files.Labels[k], readAttributes)
		default:
			k -= len(labels)
			rewards[k], err = readCompanion(lines, files.Rewards[k], func(l *input.Lines) (*rewardFile, error) {
				return readRewardFile(l, files.Rewards[k], states)
			})
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	for k, file := range labels {
		if err := file.addTo(m.Listing, lines.Source); err != nil {
			return nil, fmt.Errorf("%s: %w", files.Labels[k], err)
		}
	}
	if err := m.addRewards(rewards, Stem(path), len(given.Rewards) > 0); err != nil {
		return nil, err
	}
	if others != nil {
		if err := m.addSections(others, given); err != nil {
			return nil, err
		}
	}
	return m, m.finishRewards()
}

func isVariables(path string) bool { return strings.HasSuffix(input.Unpacked(path), ".sta") }

// readCompanion reads a file with read. An empty .rew is a reward of zeros.
func readCompanion[T any](main *input.Lines, path string, read func(*input.Lines) (T, error)) (result T, err error) {
	source, err := main.Companion(path)
	if errors.Is(err, input.ErrEmpty) && strings.HasSuffix(input.Unpacked(path), ".rew") {
		source, err = main.Part(strings.NewReader("\n")), nil
	}
	if err == nil {
		defer source.Close()
		var lines *input.Lines
		if lines, err = source.Lines(); err == nil {
			result, err = read(lines)
		}
	}
	if err != nil {
		return result, fmt.Errorf("%s: %w", path, err)
	}
	return result, nil
}
