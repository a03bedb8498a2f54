//go:build netns

package e2e

import (
	"os/exec"
	"testing"
)

func TestNetnsLabOutlastsFaults(t *testing.T) { labOutlastsFaults(t, "--netns") }

func TestNetnsLabCleansUp(t *testing.T) { labCleansUp(t, "--netns") }

func TestNetnsLabLearnsRoutesFromNdnd(t *testing.T) {
	if _, err := exec.LookPath("ndnd"); err != nil {
		t.Skip("ndnd is not on PATH")
	}
	s := newShell(t)
	got := s.start("lab", "demo", "--netns", "--json", "--out", s.path("out"), "--set", "lab={routing: dv, time_scale: 10, object_size: 1kB}",
		"--set", "events=[{at: 5s, action: fail, link: [fast, origin]}]").result()
	if got.Requests == 0 || got.Failed > 0 {
		t.Errorf("%+v", got)
	}
	s.expectNothingLeft()
	s.contains(s.read("out/logs/1-vip-seed-1/0-client.yaml"), "routes: []")
}
