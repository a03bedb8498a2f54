// Package tiers holds the bytes of the content store: the DRAM tier, and the
// interface of the slower tiers below it. Package disk implements that
// interface on a file or a block device.
//
// A tier decides nothing. The store keeps the names, and its policy chooses
// what each tier holds.
package tiers
