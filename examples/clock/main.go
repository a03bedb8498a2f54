// Command clock runs a content store under a policy of its own, in clock.go.
package main

import (
	"context"
	"fmt"
	"log"
	"time"

	"github.com/tierfwd/tierfwd/cs"
	"github.com/tierfwd/tierfwd/cs/policy"
	"github.com/tierfwd/tierfwd/ndn"
)

func main() {
	// There is room for three objects.
	store, err := cs.New(cs.Config{
		Tiers:   []cs.Tier{{Tier: policy.Tier{Name: "dram", Capacity: 28_000}}},
		Staging: 1 << 20,
		Policy:  newClock,
	})
	if err != nil {
		log.Fatal(err)
	}
	for i, uri := range []string{"/a", "/b", "/c", "/a", "/d"} {
		name := ndn.MustParseName(uri)
		if err := fetch(store, name, uint64(i+1)); err != nil {
			log.Fatal(err)
		}
		// The policy runs off the packet path, a moment later.
		for store.Explain(name).Tier == "" {
			time.Sleep(time.Millisecond)
		}
	}
	for _, name := range []string{"/a", "/b", "/c", "/d"} {
		fmt.Printf("%s is in tier %q\n", name, store.Explain(ndn.MustParseName(name)).Tier)
	}
	if err := store.Close(context.Background()); err != nil {
		log.Fatal(err)
	}
}

// fetch plays the forwarder, and on a miss the producer as well.
func fetch(store *cs.Store, name ndn.Name, face uint64) error {
	batch, now, from := store.NewBatch(), time.Now(), &cs.Source{Face: face}
	defer batch.Done()
	interest := &ndn.Interest{Name: name}
	if batch.Lookup(now, interest, from).State == cs.Ready {
		return nil
	}
	batch.Missed(now, interest, from)
	var data ndn.Data
	if err := data.Decode((&ndn.Data{Name: name, Content: make([]byte, 8000)}).Append(nil)); err != nil {
		return err
	}
	batch.Insert(now, &data, from)
	return nil
}
