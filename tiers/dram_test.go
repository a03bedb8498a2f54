package tiers

import "testing"

func TestDRAMLosesNothingInABurst(t *testing.T) {
	d, err := NewDRAM[int]()
	if err != nil {
		t.Fatal(err)
	}
	defer d.Close()
	generations := make([]Generation, 40_000) // more than ristretto queues
	for i := range generations {
		if generations[i] = d.Put(i, 1<<30); i%10 == 0 {
			d.Delete(generations[i])
		}
	}
	d.Wait()
	for i, g := range generations {
		if v, ok := d.Get(g); ok != (i%10 != 0) || ok && v != i {
			t.Fatalf("value %d: got %d, %v", i, v, ok)
		}
	}
}
