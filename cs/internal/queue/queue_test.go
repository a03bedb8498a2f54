package queue

import "testing"

func TestOrderOutlastsGrowingAndShrinking(t *testing.T) {
	var q Queue[int]
	in, out := 0, 0
	for _, size := range []int{10, 3, 10_000, 1, 200, 0} {
		for ; q.Len() < size; in++ {
			q.Push(in)
		}
		for ; q.Len() > size; out++ {
			if front, got := q.Front(), q.Pop(); front != out || got != out {
				t.Fatalf("got %d and %d, want %d", front, got, out)
			}
		}
	}
	if len(q.ring) > 16*minRing {
		t.Errorf("an empty queue keeps room for %d", len(q.ring))
	}
}
