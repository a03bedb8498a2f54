package verify

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/tierfwd/tierfwd/cs"
	"github.com/tierfwd/tierfwd/cs/policy"
	"github.com/tierfwd/tierfwd/ndn"
	"github.com/tierfwd/tierfwd/ndn/security"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func videos() Prefix { return Prefix{ndn.MustParseName("/site/videos"), security.NewValidator()} }

func TestWhatWaitsIsBounded(t *testing.T) {
	for size, room := range map[int]int{100: maxQueued, 8192: maxQueuedBytes / 8192} {
		v, d := New(nil, []Prefix{videos()}), &ndn.Data{Name: videos().Name, Wire: make([]byte, size)}
		for range room + 5 {
			if v.Admit(d, &cs.Source{}) {
				t.Fatal("unchecked Data was admitted")
			}
		}
		if got := v.Status()[0].Refused["overload"]; got != 5 || len(v.queue) != room {
			t.Errorf("%d bytes each: %d wait and %d are refused, want %d and 5", size, len(v.queue), got, room)
		}
	}
}

func TestOneFaceCannotTakeAllFetches(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		settings := policy.DefaultConfig()
		settings.Name = "none"
		store := must(cs.New(cs.Config{
			Tiers: []cs.Tier{{Tier: policy.Tier{Name: "dram", Capacity: 1 << 20}}},
			Policy: func(c *policy.Cache) (policy.Policy, error) {
				return policy.New(settings, policy.Env{Cache: c})
			},
		}))
		defer store.Close(context.Background())
		v := New(store, []Prefix{videos()})
		v.pending.Send = func(...[]byte) {} // no certificate ever comes
		ctx, cancel := context.WithCancel(t.Context())
		v.running.Go(func() { v.work(ctx) })
		offer := func(face uint64, keys int) {
			for i := range keys {
				key, d := must(security.GenerateKey(videos().Name, security.Ed25519)), &ndn.Data{}
				if err := d.Decode(must(key.SignData(nil, &ndn.Data{Name: videos().Name.Append(ndn.Generic(fmt.Sprint(i)))}))); err != nil {
					t.Fatal(err)
				}
				v.Admit(d, &cs.Source{Face: face})
			}
		}
		offer(300, maxFetchesPerFace+3)
		offer(301, 1)
		time.Sleep(fetchTimeout + failurePause)
		cancel()
		v.Wait()
		if got := v.Status()[0].Refused; got["overload"] != 3 || got["no_certificate"] != maxFetchesPerFace+1 {
			t.Errorf("refused %v", got)
		}
		if len(v.fetches.byKey)+len(v.fetches.perFace)+v.fetches.waitingBytes != 0 {
			t.Errorf("left behind: %v, %v", v.fetches.byKey, v.fetches.perFace)
		}
	})
}

func TestRecords(t *testing.T) {
	if !slices.ContainsFunc(readRecord("testdata/v1.verified"), NewBasis(videos(), nil).accepts) {
		t.Error("a version 1 record does not vouch for its prefix")
	}
	if slices.ContainsFunc(readRecord("testdata/v1.verified"), NewBasis(videos(), []byte("rule")).accepts) {
		t.Error("a record vouches for other rules")
	}
	whole, path := must(os.ReadFile("testdata/v1.verified")), filepath.Join(t.TempDir(), "record")
	for size := range len(whole) - len("}\n") {
		if err := os.WriteFile(path, whole[:size], 0o600); err != nil || readRecord(path) != nil {
			t.Fatalf("a record cut to %d bytes vouches for something, or %v", size, err)
		}
	}
}
