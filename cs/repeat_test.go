package cs

import (
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/tierfwd/tierfwd/ndn"
)

func (r *rig) wantFresh(fresh bool, packets ...*ndn.Data) {
	r.t.Helper()
	for _, d := range packets {
		equal(r, "freshness of "+d.Name.String(), r.ask(ndn.Interest{Name: d.Name, MustBeFresh: true}).State == Ready, fresh)
	}
}

func TestSameBytesRenewFreshnessWithoutBeingWrittenAgain(t *testing.T) {
	for name, segments := range map[string]int{"one packet": 1, "several": 6} {
		t.Run(name, func(t *testing.T) {
			run(t, onDisk, func(r *rig) {
				f := file("/f", segments, 100)
				for i, d := range f {
					d.Freshness = time.Minute
					f[i] = decoded(*d)
				}
				renewed, others := f[:(segments+1)/2], f[(segments+1)/2:]
				r.store(f...)
				for range 3 {
					time.Sleep(40 * time.Second)
					r.store(renewed...)
				}
				equal(r, "packets written", r.disk.packetsWritten(), segments)
				equal(r, "records", len(r.disk.ids()), 2)
				r.restart()
				time.Sleep(55 * time.Second)
				r.wantFresh(true, renewed...)
				r.wantFresh(false, others...)
				time.Sleep(5 * time.Second)
				r.wantFresh(false, f...)
			})
		})
	}
}

func TestOtherBytesOfTheSameSizeReplaceARecord(t *testing.T) {
	run(t, onDisk, func(r *rig) {
		f := file("/f", 4, 100)
		r.store(f...)
		changed := *f[2]
		changed.Content = make([]byte, 100)
		f[2] = decoded(changed)
		r.store(f[2])
		r.restart()
		r.wantHits(f...)
	})
}

func TestDataThatPassesUnstoredSupersedesOtherBytes(t *testing.T) {
	inEachTier(t, func(r *rig) {
		same, old := packet("/same", "x", 0), packet("/d", "old", 0)
		r.store(same, old)
		r.SetAdmit(false)
		r.store(same, packet("/d", "new", 0))
		r.wantHits(same)
		r.wantMisses(old)
		r.restart()
		r.wantMisses(old)
	})
}

func checkRenewal(t interface{ Fatalf(string, ...any) }, b []byte) {
	m, ok := parseRenewal(b)
	if ok && (!slices.Equal(m.append(nil), b) || !slices.IsSortedFunc(m.runs, func(a, b freshRun) int { return int(a.first) - int(b.last) })) {
		t.Fatalf("%x was accepted as %+v", b, m)
	}
}

func TestRenewalIsCheckedInFull(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var m renewalMeta
		for _, first := range rapid.SliceOfN(rapid.Uint16Max(5000), 0, 3).Draw(t, "runs") {
			m.runs = append(m.runs, freshRun{first, first + rapid.Uint16Max(9).Draw(t, "length"), 1})
		}
		b := m.append(nil)
		checkRenewal(t, b)
		checkRenewal(t, b[:rapid.IntRange(0, len(b)).Draw(t, "cut")])
	})
}

func TestRenewalFormat(t *testing.T) {
	const stored = "\x02" + "\x07\x00\x00\x00\x00\x00\x00\x00" + "\x01\x02\x03\x04" + "\x01\x00\x03\x00" + "\x09\x00\x00\x00\x00\x00\x00\x00"
	if m, ok := parseRenewal([]byte(stored)); !ok || m.written != 7 || m.digest != 0x04030201 || !slices.Equal(m.runs, []freshRun{{1, 3, 9}}) {
		t.Errorf("got %+v, %v", m, ok)
	}
}

func FuzzRenewal(f *testing.F) {
	f.Add(renewalMeta{runs: []freshRun{{1, 3, 9}}}.append(nil))
	f.Fuzz(func(t *testing.T, b []byte) { checkRenewal(t, b) })
}
