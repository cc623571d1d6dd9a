package main

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"

	"github.com/pbnjay/memory"
	"golang.org/x/sys/cpu"

	"github.com/kronmask/kronmask/internal/text"
)

// tool is a rival, or the interpreter of some.
type tool struct{ path, version, missing string }

func (b *bench) findRivals() {
	b.python = b.find("python3", "NumPy and SciPy", "-c",
		`import platform, numpy, scipy; print(f"Python {platform.python_version()}, NumPy {numpy.__version__}, SciPy {scipy.__version__}")`)
	b.pyamg = b.find("python3", "pyamg", "-c", `import pyamg; print("PyAMG", pyamg.__version__)`)
	b.mumps = b.find("python3", "mumps", "-c", `import mumps; print("python-mumps", mumps.__version__)`)
	b.hypre = b.findHypre()
	b.prism = b.find("prism", "its libraries", "-version")
	b.rscript = b.find("Rscript", "markovchain", "-e",
		`cat(paste0('R ', getRversion(), ', markovchain ', packageVersion('markovchain')))`)
}

// find returns the first program of a name on the PATH that can print the
// versions of the libraries that are needed.
func (b *bench) find(name, needed string, args ...string) tool {
	for _, folder := range filepath.SplitList(os.Getenv("PATH")) {
		path := filepath.Join(folder, name)
		if version, err := b.output(append([]string{path}, args...)...); err == nil {
			return tool{path: path, version: version}
		}
	}
	missing := fmt.Sprintf("no %s with %s", name, needed)
	return tool{version: missing, missing: missing}
}

// atLevels returns an entrant for each version of the kernels. The first is the
// widest that the processor has, and those that it lacks come last.
func atLevels(e entrant) []entrant {
	avx2 := cpu.X86.HasAVX2 && cpu.X86.HasFMA
	var present, absent []entrant
	for _, level := range []struct {
		name, title string
		has         bool
	}{
		{"avx512", "AVX-512", avx2 && cpu.X86.HasAVX512F && cpu.X86.HasAVX512DQ},
		{"avx2", "AVX2", avx2},
		{"go", "plain Go", true},
	} {
		at := e.with("KRONMASK_KERNELS", level.name)
		if at.label += ", " + level.title; level.has {
			present = append(present, at)
		} else {
			at.missing = "the processor lacks it"
			absent = append(absent, at)
		}
	}
	return append(present, absent...)
}

func (b *bench) processor() string {
	info, _ := os.ReadFile("/proc/cpuinfo") // other systems have none
	if match := regexp.MustCompile(`model name\s*: (.+)`).FindSubmatch(info); match != nil {
		return string(match[1])
	}
	if name, err := b.output("sysctl", "-n", "machdep.cpu.brand_string"); err == nil {
		return name
	}
	return "an " + runtime.GOARCH + " processor"
}

// machine describes the processor and the software.
func (b *bench) machine() string {
	var versions []string
	for _, t := range []tool{b.python, b.pyamg, b.mumps, b.hypre, b.rscript, b.prism} {
		versions = append(versions, t.version)
	}
	return fmt.Sprintf("%d cores of %s with %s of memory, %s/%s and %s.\nThe rivals: %s", runtime.GOMAXPROCS(0), b.processor(),
		text.Bytes(float64(memory.TotalMemory())), runtime.GOOS, runtime.GOARCH, runtime.Version(),
		strings.Join(versions, "; "))
}
