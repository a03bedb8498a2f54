package sim

import "github.com/tierfwd/tierfwd/lab/internal/scenario"

// Check refuses a setup that [Run] would refuse before its first request.
func Check(setup *scenario.Setup) error {
	s := &simulation{Setup: setup}
	defer s.closePolicies()
	if err := s.build(); err != nil {
		return err
	}
	return s.checkTicks()
}
