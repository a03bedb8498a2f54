package bench

import (
	"fmt"
	"time"
)

// entrant is one router, or pair of routers, under one workload.
type entrant struct {
	label, kind string
	workload    Workload
	// before runs once on the same router first, if it has a name.
	before Workload
	// background runs on the same router meanwhile, if it has a name.
	background Workload
	// fio keeps the drive's queue full meanwhile.
	fio  bool
	link link
	// transfer, if it has downloads, replaces the workload.
	transfer transfer
	// The rest applies to fwd. program is this one and policy the default, if empty.
	program, policy string
	dram, disk      int64
	cores           int
}

// trial is entrants measured in turn. Ratios are those of the first to the rest.
type trial struct {
	group, name string
	entrants    []entrant
}

const (
	mib     = 1 << 20
	kindFio = "fio"
	// losslessWindow Data of 8,000 B fit in a UDP socket's default buffer.
	// The peers have no setting for it, and lose packets with a larger window.
	losslessWindow = 10
)

// ours has the default store, whose DRAM holds about peerPackets of 8,000 B. For
// small packets both tiers shrink to hold as many.
func ours(label string, w Workload) entrant {
	e := entrant{label: label, kind: kindFwd, workload: w, dram: 256 * mib, disk: 1024 * mib}
	if w.Size <= inlineSize {
		e.dram, e.disk = 8*mib, 32*mib
	}
	return e
}

func against(group, name string, w Workload, l link, kinds ...string) trial {
	t := trial{group, name, []entrant{ours(kindFwd, w)}}
	for _, kind := range kinds {
		t.entrants = append(t.entrants, entrant{label: kind, kind: kind, workload: w})
	}
	for i := range t.entrants {
		t.entrants[i].link = l
	}
	return t
}

// Groups lists the groups of trials.
func Groups() []string {
	return []string{"core", "store", "latency", "pair", "disk", "scale", "transfer"}
}

// storeTrials are those in which the store has work to do for every object.
func storeTrials(forward8000, hitSingle, forwardSingle, fill8000 Workload) (all []trial) {
	for _, w := range []Workload{hitSingle, forwardSingle, fill8000} {
		all = append(all, against("store", w.Name, w, link{}, kindNDND, kindNFD))
	}
	churn := against("store", "lru, "+forward8000.Name, forward8000, link{}, kindNDND, kindNFD, kindFio)
	churn.entrants[0].policy = "lru"
	memory := entrant{
		label: kindFwd, kind: kindFwd, workload: forward8000, dram: 64 * mib,
		before: with(forwardSingle, func(w *Workload) { w.Size, w.Fill = 100, 1_000_000 }),
	}
	return append(all, churn, trial{"store", "memory, small objects and then large", []entrant{memory}})
}

func trials() (all []trial) {
	ws := Workloads()
	hit8000, hit100, forward8000, forward100, disk8000 := ws[0], ws[1], ws[2], ws[3], ws[4]
	for _, w := range ws[:4] {
		all = append(all, against("core", w.Name, w, link{}, kindNDND, kindNFD, kindCeiling))
	}
	all = append(all, storeTrials(forward8000, ws[5], ws[6], ws[7])...)
	for _, w := range []Workload{hit100, forward100} {
		w.Window = 1
		all = append(all, against("latency", w.Name+", 1 in flight", w, link{}, kindNDND, kindNFD, kindCeiling))
	}
	for _, l := range []link{{"UDP", 1500}, {"UDP", 8800}, {"TCP", 0}} {
		name := "two routers, " + l.protocol
		if l.mtu > 0 {
			name += fmt.Sprintf(", MTU %d", l.mtu)
		}
		all = append(all, against("pair", name, forward8000, l, kindNDND, kindNFD))
		if l.protocol == "UDP" {
			w := with(forward8000, func(w *Workload) { w.Window = losslessWindow })
			all = append(all, against("pair", fmt.Sprintf("%s, %d in flight", name, w.Window), w, l, kindNDND, kindNFD))
		}
	}

	onDisk := entrant{label: kindFwd, kind: kindFwd, workload: disk8000, dram: 64 * mib, disk: 3072 * mib}
	quiet := onDisk
	quiet.label, quiet.workload = "fwd, disk idle", with(hit8000, func(w *Workload) { w.Objects, w.Window, w.Pause = 2, 1, 500*time.Microsecond })
	// A fast drive takes the cores with it, so the last two tell the causes apart.
	busy, driveBusy, coresBusy := quiet, quiet, quiet
	busy.label, busy.background = "fwd, disk hits flat out", with(disk8000, func(w *Workload) { w.Clients = 2 })
	driveBusy.label, driveBusy.fio = "fwd, disk hits behind fio", true
	driveBusy.background = with(disk8000, func(w *Workload) { w.Window = 16 })
	coresBusy.label, coresBusy.background = "fwd, DRAM hits flat out", with(hit8000, func(w *Workload) { w.Objects, w.Clients = 32, 2 })
	for _, readers := range []int{1, 16, 256} {
		name, e := disk8000.Name, onDisk
		if readers > 1 {
			name += fmt.Sprintf(", %d readers", readers)
		}
		e.workload.Clients = readers
		all = append(all, trial{"disk", name, []entrant{
			e, {label: "ndnd, hit-8000", kind: kindNDND, workload: hit8000}, {label: "nfd, hit-8000", kind: kindNFD, workload: hit8000},
			{label: "fio, 128 KiB", kind: kindFio, workload: disk8000},
		}})
	}
	all = append(all, trial{"disk", "paced DRAM hits", []entrant{quiet, busy, driveBusy, coresBusy}})

	all = append(all, transferTrials()...)

	objects := func(label string, n int) entrant {
		e := ours(label, with(hit100, func(w *Workload) { w.Objects, w.Segments = n, 1 }))
		e.dram = 2048 * mib
		return e
	}
	cores := func(label string, n int) entrant {
		e := ours(label, with(hit100, func(w *Workload) { w.Clients = 8 }))
		e.cores = n
		return e
	}
	return append(all,
		trial{"scale", "routes, forward-100", []entrant{
			ours("a million", with(forward100, func(w *Workload) { w.Routes = 1_000_000 })), ours("one", forward100),
		}},
		trial{"scale", "one-packet objects, hit-100", []entrant{objects("a million", 1_000_000), objects("8,192", 8192)}},
		trial{"scale", "clients, hit-100", []entrant{ours("200", with(hit100, func(w *Workload) { w.Clients = 200 })), ours("one", hit100)}},
		trial{"scale", "router cores, 8 clients, hit-100", []entrant{cores("two", 2), cores("one", 1)}},
	)
}
