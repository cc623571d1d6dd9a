//go:build !unix

package main

import (
	"math"
	"os"
)

// peakMemory is unknown here once a process has ended.
func peakMemory(*os.ProcessState) float64 { return math.NaN() }
