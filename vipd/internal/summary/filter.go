package summary

import (
	"encoding/binary"
	"errors"
	"sync/atomic"
)

// ErrMalformed reports an update that cannot be read.
var ErrMalformed = errors.New("malformed summary update")

// Filter is what a router knows of one neighbour's set. Any goroutine may call
// Has, and one may call Apply. The zero value holds nothing.
type Filter struct {
	current atomic.Pointer[filterWords]
}

type filterWords struct {
	salt  uint64
	order uint8
	words []atomic.Uint64
}

// Has reports whether the neighbour seems to hold a key.
func (f *Filter) Has(key uint64) bool {
	w := f.current.Load()
	if w == nil {
		return false
	}
	hash := hashOf(key, w.salt)
	word := w.words[wordOf(hash, w.order)].Load()
	if word == 0 {
		return false
	}
	bits := bitsOf(hash)
	return word&bits == bits
}

// Apply takes in an update. After an error the words before the fault stand.
func (f *Filter) Apply(update []byte) error {
	if len(update) < headerSize || update[8] < minOrder || update[8] > maxOrder {
		return ErrMalformed
	}
	w := f.reshape(binary.BigEndian.Uint64(update), update[8])
	var index uint64
	for b := update[headerSize:]; len(b) > 0; {
		step, n := binary.Uvarint(b)
		if n <= 0 || step&1 != 0 && len(b) < n+8 {
			return ErrMalformed
		}
		var word uint64
		if b = b[n:]; step&1 != 0 {
			word, b = binary.BigEndian.Uint64(b), b[8:]
		}
		index = (index + step>>1) % uint64(len(w.words))
		w.words[index].Store(word)
	}
	return nil
}

// reshape returns words of a salt and an order. A summary that has grown keeps
// what is known: each word stands for those that it was split into.
func (f *Filter) reshape(salt uint64, order uint8) *filterWords {
	old := f.current.Load()
	if old != nil && old.salt == salt && old.order == order {
		return old
	}
	w := &filterWords{salt: salt, order: order, words: make([]atomic.Uint64, 1<<order)}
	if old != nil && old.salt == salt && old.order < order {
		for i := range w.words {
			w.words[i].Store(old.words[i>>(order-old.order)].Load())
		}
	}
	f.current.Store(w)
	return w
}
