package policy

import (
	"maps"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

// follows holds a policy, on one tier or two, to a model that takes a request and
// returns the objects held.
func follows(t *testing.T, name string, start func(capacity int) func(Key) []Key) {
	rapid.Check(t, func(t *rapid.T) {
		sizes := rapid.SampledFrom([][]int64{{2}, {5}, {1, 4}, {3, 3}}).Draw(t, "tiers")
		n := startNode(t, configFor(name), tiersOf(sizes...), 1)
		model := start(int(n.cache.share(1) / testUnit))
		for i, k := range rapid.SliceOfN(anyKey, 30, 90).Draw(t, "requests") {
			n.get(k)
			if got, want := slices.Sorted(maps.Keys(n.holdings())), slices.Sorted(slices.Values(model(k))); !slices.Equal(got, want) {
				t.Fatalf("after request %d: %v, want %v", i, got, want)
			}
		}
	})
}

func without(list []Key, k Key) []Key {
	return slices.DeleteFunc(list, func(x Key) bool { return x == k })
}

// The model has the four cases of the paper, on slices that start with the oldest.
func TestARCFollowsThePapersRule(t *testing.T) {
	follows(t, "arc", func(c int) func(Key) []Key {
		var t1, t2, b1, b2 []Key
		var p float64
		replace := func(inB2 bool) {
			if n := float64(len(t1)); n > 0 && (n > p || inB2 && n == p || len(t2) == 0) {
				t1, b1 = t1[1:], append(b1, t1[0])
			} else {
				t2, b2 = t2[1:], append(b2, t2[0])
			}
		}
		return func(k Key) []Key {
			all := len(t1) + len(t2) + len(b1) + len(b2)
			switch {
			case slices.Contains(t1, k) || slices.Contains(t2, k):
			case slices.Contains(b1, k):
				p = min(p+max(float64(len(b2))/float64(len(b1)), 1), float64(c))
				replace(false)
			case slices.Contains(b2, k):
				p = max(p-max(float64(len(b1))/float64(len(b2)), 1), 0)
				replace(true)
			default:
				switch {
				case len(t1) == c:
					t1 = t1[1:]
				case len(t1)+len(b1) == c:
					b1 = b1[1:]
					replace(false)
				case all == 2*c:
					b2 = b2[1:]
					replace(false)
				case all >= c:
					replace(false)
				}
				t1 = append(t1, k)
				return slices.Concat(t1, t2)
			}
			t1, b1, b2, t2 = without(t1, k), without(b1, k), without(b2, k), append(without(t2, k), k)
			return slices.Concat(t1, t2)
		}
	})
}

func TestSieveFollowsThePapersRule(t *testing.T) {
	follows(t, "sieve", func(c int) func(Key) []Key {
		var queue []Key
		visited, hand := map[Key]bool{}, 0
		return func(k Key) []Key {
			if visited[k] = slices.Contains(queue, k); visited[k] {
				return queue
			}
			if len(queue) == c {
				for ; visited[queue[hand]]; hand = (hand + 1) % c {
					visited[queue[hand]] = false
				}
				queue = slices.Delete(queue, hand, hand+1)
				hand %= len(queue)
			}
			queue = append(queue, k)
			return queue
		}
	})
}

func TestS3FIFOKeepsWhatHadTwoHitsOrReturnsFromTheGhostQueue(t *testing.T) {
	n := startNode(t, configFor("s3fifo"), tiersOf(10), 1)
	scan := func(first, count Key) {
		for k := range count {
			n.get(first + k)
		}
	}
	n.get(1, 1, 1, 2, 2, 3)
	scan(100, 10)
	n.expect(t, 0, out, out)
	n.get(3)
	scan(200, 50)
	n.get(2) // which the ghost queue has forgotten
	scan(300, 10)
	n.expect(t, 0, out, 0)
}
