// Package configs holds the example files that the binary carries.
package configs

import (
	"embed"
	"io/fs"
)

//go:embed scenarios/*.yaml
var files embed.FS

// Scenarios returns the built-in scenarios, as scenarios/NAME.yaml.
func Scenarios() fs.FS { return files }
