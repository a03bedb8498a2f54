package router

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/tierfwd/tierfwd/fw/mgmt"
	"github.com/tierfwd/tierfwd/internal/textfile"
	"github.com/tierfwd/tierfwd/ndn"
	"github.com/tierfwd/tierfwd/ndn/security"
	"github.com/tierfwd/tierfwd/router/config"
	"github.com/tierfwd/tierfwd/router/internal/verify"
)

const maxRulesFile, maxPasswordFile = 1 << 20, 4096

// CheckFiles reads the keys, certificates and rules that a valid config names, as
// [Start] would. The warnings are faults that a router runs with.
func CheckFiles(cfg config.Config) (warnings []error, _ error) {
	_, keyErr := cfg.VIP.Key()
	c, err := loadCredentials(cfg.Security)
	return c.warnings, errors.Join(keyErr, err)
}

// credentials is what the files under the config's security section hold.
type credentials struct {
	trust       mgmt.Trust
	propagation mgmt.Propagation
	verified    []verify.Prefix
	bases       []verify.Basis // one for each of verified

	warnings, faults []error
}

func loadCredentials(s config.Security) (*credentials, error) {
	c := &credentials{}
	c.loadTrust(s)
	c.loadPropagation(s.Propagate)
	for i, v := range s.Verify {
		key := fmt.Sprintf("verify.%d", i)
		if validator, rules := c.validator(key, v.Trust); validator != nil {
			prefix := verify.Prefix{Name: ndn.MustParseName(v.Prefix), Validator: validator}
			c.verified, c.bases = append(c.verified, prefix), append(c.bases, verify.NewBasis(prefix, rules))
			if len(v.Anchors) > 0 && !canSignUnder(validator, prefix.Name) {
				c.warn(key, fmt.Errorf("no anchor's identity is above or under %v, so nothing will be stored there", prefix.Name))
			}
		}
	}
	return c, errors.Join(c.faults...)
}

// canSignUnder is for a validator of the short form.
func canSignUnder(v *security.Validator, prefix ndn.Name) bool {
	anchors, _ := v.Anchors() // only rules can name one that is unread
	return slices.ContainsFunc(anchors, func(a *security.Certificate) bool {
		return prefix.HasPrefix(a.Identity()) || a.Identity().HasPrefix(prefix)
	})
}

// ok records the fault of a key, if there is one.
func (c *credentials) ok(key string, err error) bool {
	if err != nil {
		c.faults = append(c.faults, fmt.Errorf("security.%s: %w", key, err))
	}
	return err == nil
}

func (c *credentials) warn(key string, err error) {
	if err != nil {
		c.warnings = append(c.warnings, fmt.Errorf("security.%s: %w", key, err))
	}
}

func (c *credentials) warnUnlessValid(key string, certificates ...*security.Certificate) {
	for _, certificate := range certificates {
		if from, to := certificate.Validity(); time.Now().Before(from) || time.Now().After(to) {
			c.warn(key, fmt.Errorf("%v holds only from %s to %s", certificate.Name(), from.Format(time.DateOnly), to.Format(time.DateOnly)))
		}
	}
}

func (c *credentials) loadTrust(s config.Security) {
	c.trust = mgmt.Trust{Local: map[string]*security.Validator{}}
	c.trust.Remote, _ = c.validator("remote_registration", s.RemoteRegistration)
	c.trust.Local["rib"], _ = c.validator("local_registration", s.LocalRegistration)
	c.trust.Announcements, _ = c.validator("announcements", s.Announcements)
	if len(s.Privileges) == 0 {
		return
	}
	var open []string
	signers := map[string][]*security.Certificate{}
	for i, p := range s.Privileges {
		if p.Certificate == config.Anyone {
			open = append(open, p.Modules...)
			continue
		}
		key := fmt.Sprintf("privileges.%d.certificate", i)
		if certificate, err := security.LoadCertificate(p.Certificate); c.ok(key, err) {
			c.warnUnlessValid(key, certificate)
			for _, module := range p.Modules {
				signers[module] = append(signers[module], certificate)
			}
		}
	}
	for _, module := range config.PrivilegedModules() {
		if !slices.Contains(open, module) {
			c.trust.Local[module] = security.NewSignerValidator(signers[module]...)
		}
	}
}

// validator returns nil if t is not set, or has a fault.
func (c *credentials) validator(key string, t config.Trust) (v *security.Validator, rules []byte) {
	var err error
	switch {
	case len(t.Anchors) > 0:
		var anchors []*security.Certificate
		anchors, err = security.LoadAnchors(t.Anchors...)
		v = security.NewValidator(anchors...)
	case t.RulesFile != "":
		if rules, err = textfile.Read(t.RulesFile, maxRulesFile); err == nil {
			v, err = security.ParseRules(t.RulesFile, rules)
		}
	case t.Rules != "":
		rules = []byte(t.Rules)
		v, err = security.ParseRules("rules", rules)
	}
	if !c.ok(key, err) || v == nil {
		return nil, nil
	}
	anchors, unread := v.Anchors()
	c.warn(key, unread)
	c.warnUnlessValid(key, anchors...)
	return v, rules
}

func (c *credentials) loadPropagation(p config.Propagate) {
	if len(p.Keys) == 0 {
		return
	}
	c.propagation = mgmt.Propagation{Cost: p.Cost, Refresh: p.Refresh, Timeout: p.Timeout}
	var password []byte
	if p.PasswordFile != "" {
		text, err := textfile.Read(p.PasswordFile, maxPasswordFile)
		if !c.ok("propagate.password_file", err) {
			return
		}
		password, _, _ = bytes.Cut(text, []byte("\n"))
	}
	for _, path := range p.Keys {
		key, err := security.LoadKey(path, password)
		if errors.Is(err, security.ErrPassword) && p.PasswordFile == "" {
			err = fmt.Errorf("%s needs a password: give security.propagate.password_file or --propagate-password-file", path)
		}
		if c.ok("propagate.keys", err) {
			c.propagation.Keys = append(c.propagation.Keys, key)
			c.warnUnlessValid("propagate.keys", key.Certificate())
		}
	}
	var err error
	c.propagation.Certificates, err = security.LoadAnchors(p.Certificates...)
	c.ok("propagate.certificates", err)
}
