package e2e

import "testing"

func TestAnotherModuleEmbedsARouterAndFetches(t *testing.T) {
	s, upstream := withRouter(t)
	s.random("file", 100_000)
	s.start("put", "/file", "file").says("Serving")
	s.binary = buildExample(t, "embed")
	if got := s.start("tcp://"+upstream.TCP, "/file").succeeds().stdout.String(); got != s.read("file") {
		t.Errorf("got %d other bytes", len(got))
	}
	s.expectFiles(s.tmp)
}
