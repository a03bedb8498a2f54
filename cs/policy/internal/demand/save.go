package demand

import (
	"encoding/binary"
	"errors"
	"math"
	"math/bits"
	"slices"
)

// ErrMalformed is for bytes that this package did not write.
var ErrMalformed = errors.New("malformed contents")

// savedCell is the size of a cell's evidence: five binary32 numbers. They are the
// lasting requests and exposure, the recent ones, and the fills that the lasting
// exposure is spread over.
const savedCell = 20

// maxSavedFills is more than any evidence lasts.
const maxSavedFills = 1000

// Now is the number of requests so far.
func (m *Model) Now() uint64 { return m.now }

// Append adds the time (8 bytes), the number of ages (1), and for each class its
// number (2) and its evidence at each age. Integers are big-endian.
func (m *Model) Append(b []byte) []byte {
	b = append(binary.BigEndian.AppendUint64(b, m.now), byte(m.ages))
	for _, r := range m.rows {
		b = binary.BigEndian.AppendUint16(b, uint16(r.class))
		for i := range r.cells {
			c := &r.cells[i]
			fills := min(c.spread.fills(c.lasting.exposure), maxSavedFills)
			for _, x := range [...]float64{c.lasting.requests, c.lasting.exposure, c.recent.requests, c.recent.exposure, fills} {
				b = binary.BigEndian.AppendUint32(b, math.Float32bits(float32(x)))
			}
		}
	}
	return b
}

// ParseModel reads what Append wrote. The result needs a Refit, and knows of no
// record until it is given to Resume.
func ParseModel(b []byte) (*Model, error) {
	if len(b) < 9 {
		return nil, ErrMalformed
	}
	m := NewModel()
	m.now, m.ages, b = binary.BigEndian.Uint64(b), int(b[8]), b[9:]
	rowSize := 2 + m.ages*savedCell
	if m.now >= 1<<62 || m.ages < 1 || m.ages > maxAges || len(b)%rowSize != 0 {
		return nil, ErrMalformed
	}
	for saved := range slices.Chunk(b, rowSize) {
		class := int(binary.BigEndian.Uint16(saved))
		if class >= classes {
			return nil, ErrMalformed
		}
		cells := m.row(class).cells
		for age := range cells {
			c := &cells[age]
			var fills float64
			for i, x := range [...]*float64{&c.lasting.requests, &c.lasting.exposure, &c.recent.requests, &c.recent.exposure, &fills} {
				*x = float64(math.Float32frombits(binary.BigEndian.Uint32(saved[2+age*savedCell+4*i:])))
				if !(*x >= 0 && *x < 1e30) {
					return nil, ErrMalformed
				}
			}
			c.spread = spreadOver(fills, c.lasting.exposure)
		}
	}
	m.cohorts[0] = cohort{from: m.now, to: m.now}
	for to := m.now; to > 0; to = m.cohorts[len(m.cohorts)-1].from {
		m.cohorts = append(m.cohorts, cohort{from: to - min(to, (m.now-to)/2+minPeriod), to: to})
	}
	slices.Reverse(m.cohorts)
	return m, nil
}

// NoLaterThan dates back a record that was changed after the model was saved at
// that time.
func (r Record) NoLaterThan(now uint64) Record {
	if r != 0 && r.age(now) > timeMask/2 {
		return r.at(now)
	}
	return r
}

// Resume returns an object's record, given the one that was saved and the one that
// it has got since, which may be 0.
func (m *Model) Resume(saved, current Record) Record {
	if current.Asked() {
		return m.Credit(current, saved.count()*math.Exp2(-float64(saved.age(m.now))/m.halfLife))
	}
	m.Forget(current)
	m.open(saved)
	return saved
}

// Append adds up to count buckets from the first one on, and returns the number of
// the next, or 0 after the last. It writes the numbers of all buckets (8 bytes) and
// of the first (8), then for each bucket its count of records (1), and each of them
// (8) after its tag (2).
func (h *History) Append(b []byte, first, count, now uint64) (_ []byte, next uint64) {
	b = binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(b, h.buckets), first)
	next = min(first+count, h.buckets)
	for i := first; i < next; i++ {
		bucket, head := h.bucket(i), len(b)
		b = append(b, 0)
		for way, r := range bucket.records {
			if r != 0 {
				b[head]++
				b = binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint16(b, bucket.tags[way]), uint64(r.NoLaterThan(now)))
			}
		}
	}
	return b, next % h.buckets
}

// Merge takes in what Append wrote from a history of any size. It keeps the records
// that are worth most, and does not grow.
func (h *History) Merge(b []byte) error {
	if len(b) < 16 {
		return ErrMalformed
	}
	buckets, i := binary.BigEndian.Uint64(b), binary.BigEndian.Uint64(b[8:])
	for b = b[16:]; len(b) > 0; i++ {
		size := 1 + int(b[0])*int(RecordBytes)
		if buckets > 1<<40 || i >= buckets || b[0] > ways || size > len(b) {
			return ErrMalformed
		}
		// The bucket had the keys whose hashes leave i when divided by step.
		step := uint64(1) << bits.Len64(buckets)
		if i < step/2 && i+step/2 >= buckets {
			step /= 2
		}
		for saved := range slices.Chunk(b[1:size], int(RecordBytes)) {
			for to := h.index(i); to < h.buckets; to += step {
				h.resume(h.bucket(to), binary.BigEndian.Uint16(saved), Record(binary.BigEndian.Uint64(saved[2:])))
			}
		}
		b = b[size:]
	}
	return nil
}

func (h *History) resume(b *bucket, tag uint16, r Record) {
	at := h.wayFor(b, tag)
	if old := b.records[at]; r != 0 && (old == 0 || b.tags[at] != tag && h.staleness(r) < h.staleness(old)) {
		h.model.Forget(old)
		b.tags[at], b.records[at] = tag, h.model.Resume(r, 0)
	}
}

// Clear forgets every record.
func (h *History) Clear() {
	for i := range h.buckets {
		for _, r := range h.bucket(i).records {
			h.model.Forget(r)
		}
		*h.bucket(i) = bucket{}
	}
}
