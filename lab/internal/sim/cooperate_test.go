package sim

import "testing"

func TestThePlaneCutsTheDelay(t *testing.T) {
	delay := func(override string) float64 {
		return simulate(t, "vip-abilene", 1, "policy.name=vip", "aggregation=true", "sim.eviction_reads=false", "workload.duration=40s", override).MeanDelay
	}
	if with, without := delay("policy.vip.plane=true"), delay("policy.vip.plane=false"); with > 0.92*without {
		t.Errorf("the mean delay is %.3f s with the plane and %.3f s without", with, without)
	}
}

func TestEveryRequestIsAnsweredDespiteLostSummariesAndFailures(t *testing.T) {
	run := simulate(t, "vip-abilene", 1, "policy.name=vip", "aggregation=true", "workload.duration=20s", "link.loss=0.05",
		"events=[{at: 5s, action: fail, link: [2, 3]}, {at: 8s, action: restart, node: 7}, {at: 12s, action: restore, link: [2, 3]}]")
	if run.Requests == 0 || run.Failed != 0 {
		t.Errorf("%v of %v requests failed", run.Failed, run.Requests)
	}
}

func TestVIPDoesNotChaseHitsThatItGaveUpToSpareATier(t *testing.T) {
	writes := func(overrides ...string) float64 {
		return simulate(t, "vip-abilene", 1, overrides...).DiskWrites
	}
	const vip, shift = "policy.name=vip", "workload.shift.every=25s"
	if free, dear := writes(vip), writes(vip, "policy.omega=0.5"); dear > free/4 {
		t.Errorf("%v writes at ω = 0, and %v at 0.5", free, dear)
	}
	if got, paper := writes(vip, shift), writes("policy.name=vip-paper", shift); got > 2.5*paper {
		t.Errorf("%v writes while popularity shifts, against vip-paper's %v", got, paper)
	}
}
