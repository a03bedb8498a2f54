package security

import (
	"fmt"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/tierfwd/tierfwd/internal/info"
	"github.com/tierfwd/tierfwd/internal/textfile"
	"github.com/tierfwd/tierfwd/ndn"
	"github.com/tierfwd/tierfwd/ndn/security/internal/nameregex"
)

// ParseRules returns a validator for text in ndn-cxx's validator language: rule
// and trust-anchor sections, as inside nfd.conf's localhop_security. The file is
// named in errors, and relative paths start in its folder.
func ParseRules(file string, text []byte) (*Validator, error) {
	root, err := info.Parse(file, text)
	if err != nil {
		return nil, err
	}
	p := &ruleParser{file: file}
	v := newValidator(nil, nil)
	var rules ruleList
	p.only(root, "rule", "trust-anchor")
	for _, n := range all(root, "rule") {
		rules = append(rules, p.rule(n))
	}
	for _, n := range all(root, "trust-anchor") {
		p.anchor(n, v)
	}
	if p.err != nil {
		return nil, p.err
	}
	v.allow = rules.allow
	for _, s := range v.sources {
		if s.path != "" {
			s.read(time.Now())
		}
	}
	return v, nil
}

// ruleParser keeps the first error. After one, its methods return placeholders.
type ruleParser struct {
	file string
	err  error
}

func (p *ruleParser) check(n *info.Node, err error) {
	if p.err == nil && err != nil {
		p.err = &textfile.Error{File: p.file, Line: n.Line, Key: n.Key, Err: err}
	}
}

func all(n *info.Node, key string) []*info.Node {
	return slices.DeleteFunc(slices.Clone(n.Children), func(c *info.Node) bool { return !strings.EqualFold(c.Key, key) })
}

func has(n *info.Node, key string) bool { return len(all(n, key)) > 0 }

// only refuses other keys: a misspelt filter would widen its rule.
func (p *ruleParser) only(n *info.Node, keys ...string) {
	for _, c := range n.Children {
		if !slices.Contains(keys, strings.ToLower(c.Key)) {
			p.check(c, fmt.Errorf("is not expected here; the keys are %s", strings.Join(keys, ", ")))
		}
	}
}

// one returns a key that must be there once.
func (p *ruleParser) one(n *info.Node, key string) *info.Node {
	found := all(n, key)
	if len(found) != 1 {
		p.check(n, fmt.Errorf("needs one %s, and has %d", key, len(found)))
		return &info.Node{}
	}
	return found[0]
}

// choice returns the value of a key, which must be one of the words.
func (p *ruleParser) choice(n *info.Node, key string, words ...string) string {
	c := p.one(n, key)
	word := strings.ToLower(c.Value)
	if !slices.Contains(words, word) {
		p.check(c, fmt.Errorf("%.60q is not one of %s", c.Value, strings.Join(words, ", ")))
	}
	return word
}

func (p *ruleParser) rule(n *info.Node) rule {
	p.only(n, "id", "for", "filter", "checker")
	r := rule{id: p.one(n, "id").Value, forCommands: p.choice(n, "for", "data", "interest") == "interest"}
	for _, filter := range all(n, "filter") {
		p.choice(filter, "type", "name")
		r.filters = append(r.filters, p.nameTest(filter))
	}
	for _, c := range all(n, "checker") {
		r.checkers = append(r.checkers, p.checker(c))
	}
	if len(r.checkers) == 0 {
		p.check(n, fmt.Errorf("%q has no checker", r.id))
	}
	return r
}

// nameTest reads a section that has a regex, or a name and a relation.
func (p *ruleParser) nameTest(n *info.Node) nameTest {
	if has(n, "regex") {
		p.only(n, "type", "regex")
		pattern := p.regex(p.one(n, "regex"))
		return func(name ndn.Name) bool { return pattern.Match(name) != nil }
	}
	p.only(n, "type", "name", "relation")
	uri := p.one(n, "name")
	fixed, err := ndn.ParseName(uri.Value)
	p.check(uri, err)
	holds := p.relation(n, "relation")
	return func(name ndn.Name) bool { return holds(fixed, name) }
}

func (p *ruleParser) regex(n *info.Node) *nameregex.Regex {
	pattern, err := nameregex.Compile(n.Value)
	p.check(n, err)
	return pattern
}

func (p *ruleParser) relation(n *info.Node, key string) relation {
	switch p.choice(n, key, "equal", "is-prefix-of", "is-strict-prefix-of") {
	case "is-prefix-of":
		return isPrefixOf
	case "is-strict-prefix-of":
		return isStrictPrefixOf
	}
	return ndn.Name.Equal
}

func (p *ruleParser) checker(n *info.Node) checker {
	c := checker{algorithm: ECDSA}
	if has(n, "sig-type") {
		algorithms := []Algorithm{ECDSA, RSA, Ed25519, HMAC, digest}
		var words []string
		for _, a := range algorithms {
			words = append(words, a.String())
		}
		c.algorithm = algorithms[max(0, slices.Index(words, p.choice(n, "sig-type", words...)))]
	}
	if p.choice(n, "type", "customized", "hierarchical") == "hierarchical" {
		p.only(n, "type", "sig-type")
		c.allows = hierarchical
		return c
	}
	p.only(n, "type", "sig-type", "key-locator")
	if c.algorithm == digest && !has(n, "key-locator") {
		c.allows = func(_, _ ndn.Name) bool { return true }
	} else {
		c.allows = p.keyLocator(p.one(n, "key-locator"))
	}
	return c
}

func (p *ruleParser) keyLocator(n *info.Node) func(name, locator ndn.Name) bool {
	p.choice(n, "type", "name")
	if has(n, "hyper-relation") {
		p.only(n, "type", "hyper-relation")
		return p.hyperRelation(p.one(n, "hyper-relation"))
	}
	passes := p.nameTest(n)
	if has(n, "regex") {
		return func(_, locator ndn.Name) bool { return passes(locator) }
	}
	return func(_, locator ndn.Name) bool { // a relation is to the signer's identity
		identity, ok := identityOf(locator)
		return ok && passes(identity)
	}
}

// hyperRelation relates a part of the key locator to a part of the packet's name.
func (p *ruleParser) hyperRelation(n *info.Node) func(name, locator ndn.Name) bool {
	p.only(n, "k-regex", "k-expand", "h-relation", "p-regex", "p-expand")
	ofKey, holds, ofPacket := p.extractor(n, "k"), p.relation(n, "h-relation"), p.extractor(n, "p")
	return func(name, locator ndn.Name) bool {
		keyPart, keyMatches := ofKey(locator)
		packetPart, packetMatches := ofPacket(name)
		return keyMatches && packetMatches && holds(keyPart, packetPart)
	}
}

func (p *ruleParser) extractor(n *info.Node, side string) func(ndn.Name) (ndn.Name, bool) {
	pattern, expand := p.regex(p.one(n, side+"-regex")), p.one(n, side+"-expand")
	if p.err != nil {
		return nil
	}
	template, err := pattern.Template(expand.Value)
	p.check(expand, err)
	return func(name ndn.Name) (ndn.Name, bool) {
		groups := pattern.Match(name)
		if groups == nil {
			return nil, false
		}
		return template.Expand(groups), true
	}
}

func (p *ruleParser) anchor(n *info.Node, v *Validator) {
	pathKey := "dir"
	switch p.choice(n, "type", "file", "dir", "base64", "any") {
	case "any":
		v.acceptAll = true
		return
	case "base64":
		p.only(n, "type", "base64-string")
		text := p.one(n, "base64-string")
		c, err := decodeCertificateFile([]byte(text.Value))
		p.check(text, err)
		v.sources = append(v.sources, &anchorSource{anchors: []*Certificate{c}})
		return
	case "file":
		pathKey = "file-name"
	}
	p.only(n, "type", pathKey, "refresh")
	s := &anchorSource{path: p.one(n, pathKey).Value}
	if s.path == "" { // which would make an anchor of every file beside the rules
		p.check(n, fmt.Errorf("its %s is empty", pathKey))
	}
	if !filepath.IsAbs(s.path) {
		s.path = filepath.Join(filepath.Dir(p.file), s.path)
	}
	if has(n, "refresh") {
		s.refresh = p.refresh(p.one(n, "refresh"))
	}
	v.sources = append(v.sources, s)
}

// refresh reads a number of hours, minutes or seconds. Zero means an hour.
func (p *ruleParser) refresh(n *info.Node) time.Duration {
	digits := strings.TrimRight(n.Value, "hms")
	count, err := strconv.ParseUint(digits, 10, 21)
	unit := map[string]time.Duration{"h": time.Hour, "m": time.Minute, "s": time.Second}[n.Value[len(digits):]]
	if err != nil || unit == 0 {
		p.check(n, fmt.Errorf("%.60q is not a period such as 1h, 30m or 10s", n.Value))
	}
	if count == 0 {
		return time.Hour
	}
	return time.Duration(count) * unit
}
