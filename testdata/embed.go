// Package testdata holds the example models, so that the command can carry them.
package testdata

import "embed"

// Models holds the example models, each as NAME.yaml.
//
//go:embed *.yaml
var Models embed.FS
