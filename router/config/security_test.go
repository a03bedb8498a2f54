package config

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func loadSecurity(t *testing.T, text string) (c Config, dir string, _ error) {
	dir = t.TempDir()
	path := filepath.Join(dir, "fwd.yaml")
	if err := os.WriteFile(path, []byte("security:\n  "+text), 0o600); err != nil {
		t.Fatal(err)
	}
	c, err := Load(path)
	return c, dir, err
}

func TestSecurityPathsStartBesideTheFile(t *testing.T) {
	c, dir, err := loadSecurity(t, `remote_registration: {anchors: root.cert}
  local_registration: {rules: "trust-anchor { type dir \n dir keys }"}
  privileges: [{certificate: any, modules: cs}, {certificate: op.cert}]`)
	if err != nil {
		t.Fatal(err)
	}
	s := c.Security
	if s.RemoteRegistration.Anchors[0] != filepath.Join(dir, "root.cert") || !strings.Contains(s.LocalRegistration.Rules, filepath.Join(dir, "keys")) ||
		s.Privileges[0].Certificate != Anyone || s.Privileges[1].Certificate != filepath.Join(dir, "op.cert") {
		t.Errorf("got %+v", s)
	}
}

func TestSecurityMistakesNameTheCause(t *testing.T) {
	for text, cause := range map[string]string{
		"local_registration: {anchors: []}":                                          "would restrict nothing",
		"local_registration:\n    anchors:\n":                                        "would restrict nothing",
		`announcements: {rules_file: ""}`:                                            "would restrict nothing",
		`local_registration: {anchors: [""]}`:                                        "the path is empty",
		"remote_registration: {anchors: a, rules_file: b}":                           "not both",
		`remote_registration: {rules: "rule { id a }"}`:                              "needs one for",
		"privileges: [{certificate: any, modules: [face]}]":                          `"faces"`,
		"privileges: [{modules: [cs]}]":                                              "name a certificate",
		"verify: [{prefix: /a}]":                                                     "needs anchors",
		"verify: [{anchors: a}]":                                                     "not an NDN name",
		"verify: [{prefix: /a/b, anchors: a}, {prefix: /a, anchors: a}]":             "overlaps",
		"propagate: {keys: k}\n  remote_registration: {anchors: a}":                  "cannot also propagate",
		"remote_registration: {anchors: a}\nmanagement: {remote_registration: true}": "keep one",
	} {
		if _, _, err := loadSecurity(t, text); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%q fails with %v; want %q", text, err, cause)
		}
	}
}
