package security

import (
	"fmt"
	"slices"

	"github.com/tierfwd/tierfwd/ndn"
)

// digestLocator is what ndn-cxx's rules see as the signer of a digest.
const digestLocator = "/localhost/identity/digest-sha256"

// rule applies to a packet that passes any filter, or to all if it has none. It
// allows a signature that passes any checker.
type rule struct {
	id          string
	forCommands bool
	filters     []nameTest
	checkers    []checker
}

type nameTest func(ndn.Name) bool

type checker struct {
	algorithm Algorithm
	allows    func(name, locator ndn.Name) bool
}

// ruleList is tried in order. The first rule that applies decides.
type ruleList []rule

func (rules ruleList) allow(c *claim) error {
	locator := c.locator
	if c.algorithm == digest {
		locator = ndn.MustParseName(digestLocator)
	}
	for _, r := range rules {
		switch {
		case r.forCommands != c.isCommand:
		case len(r.filters) > 0 && !slices.ContainsFunc(r.filters, func(passes nameTest) bool { return passes(c.name) }):
		case slices.ContainsFunc(r.checkers, func(k checker) bool { return k.algorithm == c.algorithm && k.allows(c.name, locator) }):
			return nil
		default:
			return fmt.Errorf("%w: the rule %q does not let %s (%v) sign %v", ErrUntrusted, r.id, c.signerName(), c.algorithm, c.subject)
		}
	}
	if c.isCommand {
		return fmt.Errorf("%w: no rule applies to the command %v", ErrUntrusted, c.name.Prefix(4))
	}
	return fmt.Errorf("%w: no rule applies to %v", ErrUntrusted, c.name)
}

type relation func(a, b ndn.Name) bool

func isPrefixOf(a, b ndn.Name) bool { return b.HasPrefix(a) }

func isStrictPrefixOf(a, b ndn.Name) bool { return b.HasPrefix(a) && len(a) < len(b) }

func hierarchical(name, locator ndn.Name) bool {
	identity, ok := identityOf(locator)
	return ok && name.HasPrefix(identity)
}
