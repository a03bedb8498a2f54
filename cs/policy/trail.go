package policy

// Trail is the state that policies pass from hop to hop, beside a request or
// an object. The zero value means that the last hop told us nothing.
type Trail struct {
	// Hops counts the links since the requester, or since the serving copy.
	Hops uint32
	// Copies counts the replicas upstream, the origin included.
	Copies uint32
	// Popularity is the request count at the serving copy.
	Popularity uint32
	// Cost is the transport cost since the nearest copy upstream (MC3's E).
	Cost float64
}
