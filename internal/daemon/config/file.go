package config

import "github.com/goccy/go-yaml"

// Marshal writes the config as a file that [Load] reads back unchanged.
func (c Config) Marshal() ([]byte, error) {
	return yaml.MarshalWithOptions(c, yaml.IndentSequence(true))
}
