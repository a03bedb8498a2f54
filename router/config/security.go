package config

import (
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/tierfwd/tierfwd/internal/info"
	"github.com/tierfwd/tierfwd/ndn"
	"github.com/tierfwd/tierfwd/ndn/security"
)

// Anyone in place of a certificate grants a [Privilege] without a signature.
const Anyone = "any"

// Security says whose signatures commands and cached Data need. With the zero
// value, none is checked.
type Security struct {
	// RemoteRegistration lets hosts one hop away register the prefixes that it allows.
	RemoteRegistration Trust `yaml:"remote_registration"`
	// LocalRegistration restricts the RIB commands of local applications.
	LocalRegistration Trust `yaml:"local_registration"`
	// Announcements restricts the prefix announcements inside RIB commands.
	Announcements Trust `yaml:"announcements"`
	// Privileges, unless empty, lists all who may send the other commands.
	Privileges []Privilege      `yaml:"privileges"`
	Verify     []VerifiedPrefix `yaml:"verify"`
	Propagate  Propagate        `yaml:"propagate"`
}

// Trust describes a validator. At most one of its fields is set.
type Trust struct {
	// Anchors are certificate files or folders of them. They, and the keys that
	// they certify, may each sign what is under their own name.
	Anchors []string `yaml:"anchors,omitempty"`
	// Rules is text in ndn-cxx's validator language, and RulesFile a file of it.
	Rules     string `yaml:"rules,omitempty"`
	RulesFile string `yaml:"rules_file,omitempty"`
}

// IsSet reports whether t describes a validator.
func (t Trust) IsSet() bool { return len(t.Anchors) > 0 || t.Rules != "" || t.RulesFile != "" }

// Privilege lets one key send some commands.
type Privilege struct {
	// Certificate is a file, or [Anyone].
	Certificate string `yaml:"certificate"`
	// Modules are among [PrivilegedModules].
	Modules []string `yaml:"modules"`
}

// PrivilegedModules lists the management modules that a [Privilege] can name.
func PrivilegedModules() []string { return []string{"faces", "fib", "cs", "strategy-choice"} }

// VerifiedPrefix is a prefix whose Data is stored only once it verifies.
type VerifiedPrefix struct {
	Prefix string `yaml:"prefix"`
	Trust  `yaml:",inline"`
}

// Propagate registers this host's prefixes at the router that /localhop/nfd leads to.
type Propagate struct {
	// Keys are files that ndnsec export wrote. Without any, nothing is propagated.
	Keys []string `yaml:"keys"`
	// PasswordFile has the keys' password on its first line.
	PasswordFile string `yaml:"password_file"`
	// Certificates are those of issuers that the hub cannot fetch elsewhere.
	Certificates []string      `yaml:"certificates"`
	Cost         uint64        `yaml:"cost"`
	Refresh      time.Duration `yaml:"refresh"`
	Timeout      time.Duration `yaml:"timeout"`
}

func (s *Security) tidy(dir string) {
	s.Privileges, s.Verify = slices.Clone(s.Privileges), slices.Clone(s.Verify)
	for _, t := range []*Trust{&s.RemoteRegistration, &s.LocalRegistration, &s.Announcements} {
		t.tidy(dir)
	}
	for i := range s.Verify {
		s.Verify[i].Prefix = strings.TrimSpace(s.Verify[i].Prefix)
		s.Verify[i].tidy(dir)
	}
	for i := range s.Privileges {
		if p := &s.Privileges[i]; p.Certificate != Anyone {
			p.Certificate = anchor(dir, p.Certificate)
		}
	}
	p := &s.Propagate
	p.Keys, p.Certificates, p.PasswordFile = anchorAll(dir, p.Keys), anchorAll(dir, p.Certificates), anchor(dir, p.PasswordFile)
}

func (t *Trust) tidy(dir string) {
	t.Anchors, t.RulesFile, t.Rules = anchorAll(dir, t.Anchors), anchor(dir, t.RulesFile), anchorRules(dir, t.Rules)
}

func anchorAll(dir string, paths []string) []string {
	paths = slices.Clone(paths)
	for i, path := range paths {
		paths[i] = anchor(dir, path)
	}
	return paths
}

// anchorRules makes the paths in rules absolute. Rules with a fault stay as they
// are, so that its line is reported as the user wrote it.
func anchorRules(dir, rules string) string {
	root, err := info.Parse("", []byte(rules))
	if err != nil || checkRules(rules) != nil {
		return rules
	}
	changed := false
	for _, section := range root.Children {
		for _, n := range section.Children {
			if key := strings.ToLower(n.Key); (key == "file-name" || key == "dir") && !filepath.IsAbs(n.Value) {
				n.Value, changed = anchor(dir, n.Value), true
			}
		}
	}
	if !changed {
		return rules
	}
	return root.Text()
}

func checkRules(rules string) error {
	_, err := security.ParseRules("rules", []byte(rules))
	return err
}

func (k *checker) security(c Config) {
	s := c.Security
	k.trust("security.remote_registration", s.RemoteRegistration)
	k.trust("security.local_registration", s.LocalRegistration)
	k.trust("security.announcements", s.Announcements)
	k.require(!c.Management.RemoteRegistration || !s.RemoteRegistration.IsSet(), "management.remote_registration",
		"this lets anyone register, and security.remote_registration only some; keep one of them")
	for i, p := range s.Privileges {
		key := item("security.privileges", i, "")
		k.require(p.Certificate != "", key+".certificate", "name a certificate file, or write %q", Anyone)
		for j, module := range p.Modules {
			k.oneOf(item(key+".modules", j, ""), "module", module, PrivilegedModules()...)
		}
	}
	k.verifiedPrefixes(s.Verify)
	p := s.Propagate
	k.paths("security.propagate.keys", p.Keys)
	k.paths("security.propagate.certificates", p.Certificates)
	if len(p.Keys) > 0 {
		between(k, "security.propagate.refresh", p.Refresh, time.Second, 24*time.Hour)
		between(k, "security.propagate.timeout", p.Timeout, time.Millisecond, time.Hour)
		// /localhop/nfd cannot lead both to this router and to a hub.
		k.require(!c.Management.RemoteRegistration && !s.RemoteRegistration.IsSet(), "security.propagate.keys",
			"a router that accepts remote registration cannot also propagate prefixes")
	}
}

// maxVerified bounds the prefixes that each Data is compared with.
const maxVerified = 256

func (k *checker) verifiedPrefixes(list []VerifiedPrefix) {
	k.require(len(list) <= maxVerified, "security.verify", "it has %d prefixes, and may have %d", len(list), maxVerified)
	var earlier []ndn.Name
	for i, v := range list[:min(len(list), maxVerified)] {
		key := item("security.verify", i, "")
		k.require(v.IsSet(), key, "it needs anchors, rules or rules_file")
		k.trust(key, v.Trust)
		name, err := ndn.ParseName(k.name(key+".prefix", v.Prefix))
		if err != nil || v.Prefix == "" {
			continue
		}
		for _, other := range earlier {
			k.require(!name.HasPrefix(other) && !other.HasPrefix(name), key+".prefix", "%v overlaps %v; list only the shorter", name, other)
		}
		earlier = append(earlier, name)
	}
}

func (k *checker) trust(key string, t Trust) {
	k.require(len(t.Anchors) == 0 || t.Rules+t.RulesFile == "", key+".anchors", "rules name their own anchors, so give anchors or rules, not both")
	k.require(t.Rules == "" || t.RulesFile == "", key+".rules_file", "give rules or rules_file, not both")
	k.paths(key+".anchors", t.Anchors)
	k.note(key+".rules", checkRules(t.Rules))
}

func (k *checker) paths(key string, paths []string) {
	for i, path := range paths {
		k.require(path != "", item(key, i, ""), "the path is empty")
	}
}

// emptyTrust returns a key that a file has and that restricts nothing, as when a
// template's variable was unset. Taking them as absent would let everyone in.
func (s Security) emptyTrust(inFile func(key string) bool) string {
	for _, section := range []struct {
		key   string
		isSet bool
	}{
		{"security.local_registration", s.LocalRegistration.IsSet()},
		{"security.announcements", s.Announcements.IsSet()},
	} {
		for _, field := range []string{"anchors", "rules", "rules_file"} {
			if key := section.key + "." + field; !section.isSet && inFile(key) {
				return key
			}
		}
	}
	return ""
}
