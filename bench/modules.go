package main

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// programTol is the tolerance for models in the PRISM language, which is PRISM's default.
const programTol = 1e-6

// program is a question of the Quantitative Verification Benchmark Set, unless the path of its file is absolute.
type program struct {
	name, file       string // the properties are in the file of the folder's name
	constants, small string // the second are for a quick run; if they are "-" it is left out
	property         string
	flags            string // PRISM's fastest
}

var programs = []program{
	{"kanban 4", "ctmc/kanban/kanban.prism", "t=4", "-", "throughput", "-sparse -gs"},
	{"kanban 5", "ctmc/kanban/kanban.prism", "t=5", "t=2", "throughput", "-sparse -gs"},
	{"fms 6", "ctmc/fms/fms.prism", "n=6", "n=2", "productivity", "-sparse -sor"},
	{"polling 15", "ctmc/polling/polling.15.prism", "T=16", "-", "s1", "-sparse -gs"},
	{"cluster 128", "ctmc/cluster/cluster.prism", "N=128,T=2000,t=20", "-", "premium_steady", "-sparse -gs"},
	{"tandem 255", "ctmc/tandem/tandem.prism", "c=255,T=1000,t=0.2", "-", "customers", "-sparse -bgs"},
	{"crowds 6/15", "dtmc/crowds/crowds.prism", "TotalRuns=6,CrowdSize=15", "TotalRuns=3,CrowdSize=5", "positive", "-sparse -gs"},
	{"nand 40/1", "dtmc/nand/nand.prism", "N=40,K=1", "N=5,K=1", "reliable", "-sparse -gs"},
	{"herman 15", "dtmc/herman/herman.15.prism", "", "-", "steps", "-sparse"},
}

// symbolic is a model that suits PRISM's decision diagrams.
var symbolic = program{"egl 8/2", "dtmc/egl/egl.prism", "N=8,L=2", "-", "unfairA", "-mtbdd"}

// locate returns the files and the constants of a program, or why it cannot be run.
func (b *bench) locate(p program) (model, properties, constants, missing string) {
	if model = p.file; !filepath.IsAbs(model) {
		model = filepath.Join(os.Getenv("KRONMASK_CASES"), "prism-language", "qvbs", p.file)
	}
	model, err := filepath.Abs(model)
	b.fail(err)
	if constants = p.constants; b.quick {
		constants = p.small
	}
	if _, err := os.Stat(model); err != nil {
		missing = "`KRONMASK_CASES` is not set to the models"
	} else if constants == "-" {
		missing = "the run is quick"
	}
	folder := filepath.Dir(model)
	return model, filepath.Join(folder, filepath.Base(folder)+".props"), constants, missing
}

// check returns the command and PRISM on a program.
func (b *bench) check(p program) (ours, prism entrant) {
	model, properties, constants, missing := b.locate(p)
	ours = b.ours(p.name, "run", model, "--props", properties, "--only", p.property, "--tol", programTol)
	prism = entrant{label: "PRISM, " + p.flags, tolerance: 100 * programTol, missing: b.prism.missing, read: readResult(p.property)}
	prism.command = slices.Concat([]string{b.prism.path, model, properties, "-prop", p.property, "-javamaxmem", "6g", "-cuddmaxmem", "2g"}, strings.Fields(p.flags))
	if constants != "" {
		ours.command, prism.command = append(ours.command, "--const", constants), append(prism.command, "-const", constants)
	}
	if missing != "" {
		ours.missing, prism.missing = missing, missing
	}
	return ours, prism
}

// checker is probeCheck as an entrant.
func (b *bench) checker(p program) entrant {
	model, properties, constants, missing := b.locate(p)
	e := b.probe(p.name+", from its source", "check", 1, model, properties, p.property, constants)
	e.missing = missing
	return e
}

// readResult reads what PRISM prints for one property.
func readResult(name string) func(out []byte) ([]answer, error) {
	return func(out []byte) ([]answer, error) {
		match := regexp.MustCompile(`(?m)^Result: (\S+)`).FindSubmatch(out)
		if match == nil {
			return nil, fmt.Errorf("there is no result in\n%s", out)
		}
		value, err := strconv.ParseFloat(string(match[1]), 64)
		return []answer{{Name: name, Value: value}}, err
	}
}

// modules measures models in the PRISM language, from their source.
func (b *bench) modules() {
	logSpeed := 0.0
	for _, p := range append(slices.Clip(programs), symbolic) {
		r := b.race(b.check(p))
		if b.versus(modulesTable, p.name, r[0], r[1]); p != symbolic {
			b.judge(faster(p.name, r[0], r[1], 2), leaner(p.name, r[0], r[1], 1.5))
			logSpeed += math.Log(r[1].seconds / r[0].seconds)
		}
	}
	b.judge(target{"the geometric mean of those speeds", math.Exp(logSpeed / float64(len(programs))), "≥", 5, times})
	for _, size := range []struct {
		tokens, millions int
		bytes            float64
	}{{6, 11, 1.7e9}, {7, 42, 7e9}} {
		p := programs[0]
		p.name, p.constants = fmt.Sprintf("kanban %d: %d million states, to 1e-6", size.tokens, size.millions), fmt.Sprint("t=", size.tokens)
		ours, _ := b.check(p)
		r := b.race(ours)[0]
		b.alone(nil, r)
		b.judge(smaller(p.name, r, size.bytes))
	}
}
