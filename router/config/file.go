package config

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/goccy/go-yaml"

	"github.com/tierfwd/tierfwd/internal/textfile"
)

// Flags are the settings given on a command line. An empty one is not given.
type Flags struct {
	// File is the config file that the other flags override.
	File                                 string
	Socket, UDP, TCP, HTTP, DRAM, Policy string
	PropagatePasswordFile                string
	// Each list that is given replaces the file's.
	Disks, Neighbors, Routes, PropagateKeys, PropagateCertificates []string
	// Extensions are those of the program.
	Extensions Extensions
}

// Load reads a config file over the defaults, and checks it.
func Load(path string) (Config, error) { return Flags{File: path}.Load() }

// Load returns the defaults, overridden by the file and then by the flags. An
// error names the line and key, or the flag, of every fault.
func (f Flags) Load() (Config, error) {
	c := Default()
	c.Extensions = f.Extensions
	var doc *textfile.Document
	if f.File != "" {
		var err error
		doc, err = textfile.LoadYAML(f.File, &c)
		if c.Version > Version { // which explains any unknown key
			return c, textfile.Errorf(f.File, 0, "is version %d, and this fwd reads up to version %d; upgrade fwd", c.Version, Version)
		}
		if err != nil {
			return c, err
		}
		if !hasSettings(doc) { // A reload would drop every route.
			return c, textfile.Errorf(f.File, 0, `has no settings, as after a failed write; for the defaults, write "version: %d"`, Version)
		}
		if key := c.Security.emptyTrust(doc.Has); key != "" {
			return c, doc.Errorf(key, "it is empty, and so would restrict nothing; fill it in or remove it")
		}
	}
	return f.override(c, doc)
}

// Override is [Flags.Load] for settings that the caller has read from f.File,
// which is in some other format.
func (f Flags) Override(c Config) (Config, error) {
	c.Extensions = f.Extensions
	return f.override(c, nil)
}

func (f Flags) override(c Config, doc *textfile.Document) (Config, error) {
	c.tidy(filepath.Dir(f.File))
	flagOf, err := f.apply(&c)
	if err != nil {
		return c, err
	}
	c.tidy(".")
	return c, c.validate(func(key string, err error) error {
		for setting, flag := range flagOf {
			if key == setting || strings.HasPrefix(key, setting+".") {
				return fmt.Errorf("%s: %w", flag, err)
			}
		}
		return doc.At(key, err)
	})
}

func hasSettings(doc *textfile.Document) bool {
	for field := range reflect.TypeFor[Config]().Fields() {
		if doc.Has(field.Tag.Get("yaml")) {
			return true
		}
	}
	return false
}

// apply overrides c, and returns the flag that set each key.
func (f Flags) apply(c *Config) (map[string]string, error) {
	flagOf := map[string]string{}
	for _, s := range []struct {
		flag, key, value string
		target           *string
	}{
		{"--socket", "faces.unix.path", f.Socket, &c.Faces.Unix.Path},
		{"--udp", "faces.udp.listen", f.UDP, &c.Faces.UDP.Listen},
		{"--tcp", "faces.tcp.listen", f.TCP, &c.Faces.TCP.Listen},
		{"--http", "http.listen", f.HTTP, &c.HTTP.Listen},
		{"--policy", "policy.name", f.Policy, &c.Policy.Name},
		{"--propagate-password-file", "security.propagate.password_file", f.PropagatePasswordFile, &c.Security.Propagate.PasswordFile},
	} {
		if s.value != "" {
			*s.target, flagOf[s.key] = s.value, s.flag
		}
	}
	if len(f.PropagateKeys) > 0 {
		c.Security.Propagate.Keys, flagOf["security.propagate.keys"] = f.PropagateKeys, "--propagate-key"
	}
	if len(f.PropagateCertificates) > 0 {
		c.Security.Propagate.Certificates, flagOf["security.propagate.certificates"] = f.PropagateCertificates, "--propagate-certificate"
	}
	if f.DRAM != "" {
		flagOf["store.dram.size"] = "--dram"
		if err := c.Store.DRAM.Size.Set(f.DRAM); err != nil {
			return nil, fmt.Errorf("--dram: %w", err)
		}
	}
	if err := replaceList(&c.Store.Disks, f.Disks, "--disk", "store.disks", flagOf); err != nil {
		return nil, err
	}
	if err := replaceList(&c.Neighbors, f.Neighbors, "--neighbor", "neighbors", flagOf); err != nil {
		return nil, err
	}
	return flagOf, replaceList(&c.Routes, f.Routes, "--route", "routes", flagOf)
}

func replaceList[T any, P interface {
	*T
	UnmarshalText([]byte) error
}](list *[]T, values []string, flag, key string, flagOf map[string]string) error {
	if len(values) == 0 {
		return nil
	}
	*list, flagOf[key] = make([]T, len(values)), flag
	for i, value := range values {
		if err := P(&(*list)[i]).UnmarshalText([]byte(value)); err != nil {
			return fmt.Errorf("%s: %w", flag, err)
		}
	}
	return nil
}

// tidy gives each setting one spelling, and anchors relative paths in dir.
func (c *Config) tidy(dir string) {
	for _, word := range []*string{&c.Log.Level, &c.Log.Format, &c.Policy.Name, &c.Forwarding.UnsolicitedData} {
		*word = strings.ToLower(strings.TrimSpace(*word))
	}
	for _, s := range []*string{&c.Faces.Unix.Path, &c.Faces.UDP.Listen, &c.Faces.TCP.Listen, &c.Faces.WebSocket.Listen, &c.HTTP.Listen, &c.Store.StateFile} {
		if *s = strings.TrimSpace(*s); isOff(*s) {
			*s = Off
		}
	}
	if c.Faces.Unix.Path != Off {
		c.Faces.Unix.Path = anchor(dir, strings.TrimPrefix(c.Faces.Unix.Path, "unix://"))
	}
	for _, path := range []*string{&c.Store.StateFile, &c.Store.EraseList} {
		if isOff(strings.TrimSpace(*path)) {
			*path = Off
		} else {
			*path = anchor(dir, *path)
		}
	}
	c.VIP.KeyFile = anchor(dir, c.VIP.KeyFile)
	c.Faces.WebSocket.CertFile = anchor(dir, c.Faces.WebSocket.CertFile)
	c.Faces.WebSocket.KeyFile = anchor(dir, c.Faces.WebSocket.KeyFile)
	c.Security.tidy(dir)
	if len(c.Store.Disks) == 1 && c.Store.Disks[0].Path == Off {
		c.Store.Disks = nil
	}
	c.Store.Disks = slices.Clone(c.Store.Disks)
	for i := range c.Store.Disks {
		if d := &c.Store.Disks[i]; d.Path != Off {
			d.Path = anchor(dir, d.Path)
		}
	}
	for i := range c.Neighbors {
		c.Neighbors[i].URI = strings.TrimSpace(c.Neighbors[i].URI)
	}
	for i := range c.Routes {
		r := &c.Routes[i]
		r.Prefix, r.Via = strings.TrimSpace(r.Prefix), strings.TrimSpace(r.Via)
	}
}

// anchor makes a path absolute. A shell leaves the ~ of --disk=~/x:1GiB alone,
// so it is expanded here.
func anchor(dir, path string) string {
	if path = strings.TrimSpace(path); path == "" {
		return ""
	}
	if rest, ok := strings.CutPrefix(path, "~/"); ok {
		if home, err := os.UserHomeDir(); err == nil {
			return filepath.Join(home, rest)
		}
	}
	if !filepath.IsAbs(path) {
		path = filepath.Join(dir, path)
	}
	if abs, err := filepath.Abs(path); err == nil {
		return abs
	}
	return path
}

// Marshal writes the config as a file that [Load] reads back unchanged.
func (c Config) Marshal() ([]byte, error) {
	notes := yaml.CommentMap{}
	if c.Faces.Unix.Path == "" {
		notes["$.faces.unix.path"] = []*yaml.Comment{yaml.LineComment(" NFD's path, or a per-user one if that is not writable")}
	}
	for i, d := range c.Store.Disks {
		if d.Path == "" && d.Type == "" {
			notes[fmt.Sprintf("$.store.disks[%d].path", i)] = []*yaml.Comment{yaml.LineComment(" tierfwd/disk.bin in the user's cache folder")}
		}
	}
	return yaml.MarshalWithOptions(c, yaml.IndentSequence(true), yaml.WithComment(notes))
}

// TierNames lists the names of DRAM and then of each disk.
func (s Store) TierNames() []string {
	names := []string{cmp.Or(s.DRAM.Name, "dram")}
	for i, d := range s.Disks {
		name := "disk"
		if i > 0 {
			name += strconv.Itoa(i + 1)
		}
		names = append(names, cmp.Or(d.Name, name))
	}
	return names
}
