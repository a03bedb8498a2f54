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
	s := labOutlastsFaults(t, "--netns", "--set", "lab.routing=dv")
	s.contains(s.read("out/logs/1-vip-seed-1/0-a.yaml"), "routes: []")
}
