package policy

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"slices"

	"github.com/tierfwd/tierfwd/cs/policy/internal/demand"
)

// Saved state is stateMagic, a version (1 byte), and sections in the order below.
// A section is its kind (1), its length (4), its contents and the CRC-32 of those
// three (4). Integers are big-endian. Every section is of use without those after it.
const (
	// modelSection comes once. Package demand has its layout, and historySection's.
	modelSection = iota + 1
	// heldSection lists held objects: a key (8) and a record (8) for each.
	heldSection
	historySection
	endSection
)

const (
	stateMagic   = "tierfwd state\n"
	stateVersion = 1
	sectionHead  = 5
	maxSection   = 1 << 20
	// recordsPerSection keeps each call of the policy well under a millisecond.
	recordsPerSection = 2048
	heldRecordSize    = 16
	// earlySections of held objects are loaded before the host restores any.
	earlySections = 32
)

// Learns reports whether a policy has state for [SaveState] and [LoadState].
func Learns(p Policy) bool { return forecastOf(p) != nil }

func forecastOf(p Policy) *forecast {
	if v, ok := unwrap(p).(*vip); ok {
		return v.forecast
	}
	return nil
}

// SaveState writes what a running policy that [Learns] has learnt. with must call
// its argument while no other call of the policy runs. It is used for many short
// steps, and never while w is written. An object that moves meanwhile may be left out.
func SaveState(w io.Writer, with func(func(Policy))) error {
	_, err := w.Write(append([]byte(stateMagic), stateVersion))
	var b []byte
	section := func(kind byte, fill func(f *forecast)) {
		b = append(b[:0], kind, 0, 0, 0, 0)
		with(func(p Policy) { fill(forecastOf(p)) })
		binary.BigEndian.PutUint32(b[1:], uint32(len(b)-sectionHead))
		if b = binary.BigEndian.AppendUint32(b, crc32.ChecksumIEEE(b)); err == nil {
			_, err = w.Write(b)
		}
	}
	var now uint64
	var tiers int
	section(modelSection, func(f *forecast) { b, now, tiers = f.model.Append(b), f.model.Now(), len(f.cache.tiers) })
	for tier := range tiers {
		for at, held := 0, 1; at < held && err == nil; at += recordsPerSection {
			section(heldSection, func(f *forecast) {
				held = f.cache.Len(tier)
				for i := at; i < min(at+recordsPerSection, held); i++ {
					e := f.cache.residents.At(tier, i)
					b = binary.BigEndian.AppendUint64(b, e.Key)
					b = binary.BigEndian.AppendUint64(b, uint64(demand.Record(e.Note).NoLaterThan(now)))
				}
			})
		}
	}
	for next, more := uint64(0), true; more && err == nil; more = next > 0 {
		section(historySection, func(f *forecast) { b, next = f.history.Append(b, next, recordsPerSection/8, now) })
	}
	section(endSection, func(*forecast) {})
	return err
}

// LoadState gives what [SaveState] wrote to a policy that [Learns], before any other
// call of it. It reads only a little. The host calls finish for the rest once it has
// restored the objects that it still holds, with a function like SaveState's. After
// an error the policy is sound, and has what came before the fault.
func LoadState(r io.Reader, p Policy) (finish func(with func(func(Policy))) error, err error) {
	in := &sectionReader{r: bufio.NewReader(r)}
	if err := in.checkVersion(); err != nil {
		return nil, err
	}
	kind, contents, err := in.next()
	if err != nil {
		return nil, err
	}
	model, err := demand.ParseModel(contents)
	if err != nil || kind != modelSection {
		return nil, demand.ErrMalformed
	}
	f := forecastOf(p)
	*f.model = *model
	f.refit()
	early, earlyErr := loadEarly(in, unwrap(p).(*vip))
	return func(with func(func(Policy))) error {
		// Growth copies records, and the copies would crowd out the saved ones.
		with(func(Policy) { f.history.Clear(); f.refit() })
		for more := true; more; {
			more = false
			with(func(Policy) { more = !f.growHistory() })
		}
		for held := range slices.Chunk(early, recordsPerSection*heldRecordSize) {
			with(func(p Policy) { unwrap(p).(*vip).resume(held, true) })
		}
		if earlyErr != nil {
			return earlyErr
		}
		return loadRest(in, f, with)
	}, nil
}

// loadEarly puts the first records of held objects in the history, and returns them.
// They are those of the fastest tiers. After a crash, a disk has copies of those
// objects beyond its capacity, and they must not be the ones that it gives up.
func loadEarly(in *sectionReader, p *vip) (held []byte, err error) {
	for len(held) < earlySections*recordsPerSection*heldRecordSize && err == nil && in.nextIs(heldSection) {
		var contents []byte
		if _, contents, err = in.next(); len(contents)%heldRecordSize != 0 {
			contents, err = nil, demand.ErrMalformed
		}
		held = append(held, contents...)
	}
	p.forecast.history.Grow(min(2*len(held)/heldRecordSize, p.forecast.historyLimit))
	p.resume(held, false)
	return held, err
}

func loadRest(in *sectionReader, f *forecast, with func(func(Policy))) error {
	for {
		kind, contents, err := in.next()
		switch {
		case err != nil || kind == endSection:
			return err
		case kind == historySection:
			with(func(Policy) { err = f.history.Merge(contents) })
		case kind == heldSection && len(contents)%heldRecordSize == 0:
			with(func(p Policy) { unwrap(p).(*vip).resume(contents, false) })
		default:
			err = demand.ErrMalformed
		}
		if err != nil {
			return err
		}
	}
}

// resume takes back the records of objects that were held. Some may no longer be.
// When they come again, those that have been taken up are passed over.
func (p *vip) resume(held []byte, again bool) {
	for b := range slices.Chunk(held, heldRecordSize) {
		k, saved := Key(binary.BigEndian.Uint64(b)), demand.Record(binary.BigEndian.Uint64(b[8:]))
		if saved != 0 && (!again || !p.forecast.record(k).Asked()) {
			p.forecast.update(k, func(r demand.Record) demand.Record { return p.forecast.model.Resume(saved, r) })
			p.rerank(k)
		}
	}
}

type sectionReader struct {
	r   *bufio.Reader
	buf []byte
}

func (s *sectionReader) read(n int) error {
	at := len(s.buf)
	s.buf = slices.Grow(s.buf, n)[:at+n]
	_, err := io.ReadFull(s.r, s.buf[at:])
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return errors.New("it is cut short")
	}
	return err
}

func (s *sectionReader) checkVersion() error {
	switch err := s.read(len(stateMagic) + 1); {
	case err != nil:
		return err
	case string(s.buf[:len(stateMagic)]) != stateMagic:
		return errors.New("it is not a policy's saved state")
	case s.buf[len(stateMagic)] != stateVersion:
		return fmt.Errorf("it has format %d, and this release reads %d", s.buf[len(stateMagic)], stateVersion)
	}
	return nil
}

func (s *sectionReader) nextIs(kind byte) bool {
	head, err := s.r.Peek(1)
	return err == nil && head[0] == kind
}

// next returns a section, whose contents are good until the next call.
func (s *sectionReader) next() (kind byte, contents []byte, err error) {
	s.buf = s.buf[:0]
	if err := s.read(sectionHead); err != nil {
		return 0, nil, err
	}
	size := binary.BigEndian.Uint32(s.buf[1:])
	if size > maxSection {
		return 0, nil, demand.ErrMalformed
	}
	if err := s.read(int(size) + 4); err != nil {
		return 0, nil, err
	}
	end := sectionHead + size
	if crc32.ChecksumIEEE(s.buf[:end]) != binary.BigEndian.Uint32(s.buf[end:]) {
		return 0, nil, errors.New("a checksum is wrong")
	}
	return s.buf[0], s.buf[sectionHead:end], nil
}
