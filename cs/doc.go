// Package cs is the content store: Data packets, grouped into objects, which a
// policy places over any number of tiers.
//
// # The life of an object
//
// An object is in one state at a time. The packet path moves it to active or
// due, from any state. The keeper then asks the policy, and moves it on:
//
//	Data arrives, or is read from a slow tier
//	     │
//	     ▼      its last packet
//	  active ───────────────────▶ due
//	     │ quiet, or memory short  │
//	     ╰────────▶ placing ◀──────╯
//	                   │
//	   ╭───────────────┼─────────────────┬──────────────────╮
//	   │ memory tier   │ slow tier, and  │ slow tier, and   │ no tier, or
//	   │               │ not yet on it   │ packets unread   │ already written
//	   ▼               ▼                 ▼                  ▼
//	resident        writing ──╮      prefetched          staged
//	                          ╰──────────│─────────────────▶│
//	                                     ▼ reader gone      │ pushed out
//	                                  stored ◀──────────────┤
//	                                                        ▼ if in no tier
//	                                                     removed
//
// When the policy moves an object, or a read or a write of it ends, it goes
// through placing again. An eviction or an erasure removes it from any state.
// A stored object has nothing in memory, and is packed into a few dozen bytes
// until something asks for it (packed.go).
//
// Reads and writes in flight are not states. They pin the object, whatever its
// state, so that it is neither packed nor reused.
//
// # Goroutines
//
// The packet path works through a [Batch]. It takes one shard's lock for each
// packet, and leaves everything slow to others:
//
//   - the keeper tells the policy what happened, carries out its moves and frees
//     memory (keeper.go, place.go);
//   - the janitor does the work that visits every object (janitor.go);
//   - each slow tier has writers (write.go) and readers (read.go).
//
// A shard's lock is taken before any other, and no two are held at once.
//
// # Budgets
//
// budget.go decides how much memory each use may take, and counts what is wasted.
package cs
