package message

import (
	"encoding/binary"

	"github.com/tierfwd/tierfwd/ndn"
)

// Revision 2 follows the transfers, where a reader of revision 1 ignores it: its
// number, its flags, and then sections, each with a type and a length.

// Revision is the newest that this package reads and writes.
const Revision = 2

// The limits of revision 2. A sender puts each section in a message of its own,
// which is then within MaxSize.
const (
	MaxSummary   = 7000
	MaxQuestions = 40
)

const (
	flagExtra          = 1
	flagWantsSummaries = 2

	sectionSummary    = 1
	sectionDistances  = 2
	sectionHeaderSize = 3
	answerSize        = 16
)

// Additions are the fields of revision 2.
type Additions struct {
	// Revised says that the message has them. Otherwise the rest is empty.
	Revised bool
	// Extra marks a message that leaves the sender's counts as they were.
	Extra bool
	// WantsSummaries says that the sender has a use for the receiver's summary.
	WantsSummaries bool
	// Summary is an update of the sender's summary, or empty.
	Summary []byte
	// HasDistances says that Questions and Answers replace the earlier ones.
	HasDistances bool
	Questions    []Question
	Answers      []Answer
}

// Question asks how far the receiver is from the source of a name.
type Question struct {
	// Name is at most MaxName bytes.
	Name ndn.Name
	// Relays is how many more times the question may be passed on.
	Relays uint8
}

// Answer gives the sender's distance from the source of a name.
type Answer struct {
	// NameHash is the XXH3 of the question's name.
	NameHash, Distance uint64
}

func (a *Additions) append(dst []byte) []byte {
	if !a.Revised {
		return dst
	}
	var flags byte
	if a.Extra {
		flags |= flagExtra
	}
	if a.WantsSummaries {
		flags |= flagWantsSummaries
	}
	be := binary.BigEndian
	dst = append(dst, Revision, flags)
	if len(a.Summary) > 0 {
		dst = append(be.AppendUint16(append(dst, sectionSummary), uint16(len(a.Summary))), a.Summary...)
	}
	if a.HasDistances {
		start := len(dst)
		dst = append(dst, sectionDistances, 0, 0, byte(len(a.Questions)), byte(len(a.Answers)))
		for _, q := range a.Questions {
			dst = append(append(dst, q.Relays, byte(len(q.Name))), q.Name...)
		}
		for _, answer := range a.Answers {
			dst = be.AppendUint64(be.AppendUint64(dst, answer.NameHash), answer.Distance)
		}
		be.PutUint16(dst[start+1:], uint16(len(dst)-start-sectionHeaderSize))
	}
	return dst
}

// decode reads what follows the transfers. It skips another revision, and
// sections that it does not know.
func (a *Additions) decode(b []byte) error {
	*a = Additions{Questions: a.Questions[:0], Answers: a.Answers[:0]}
	if len(b) < 2 || b[0] != Revision {
		return nil
	}
	a.Revised, a.Extra, a.WantsSummaries = true, b[1]&flagExtra != 0, b[1]&flagWantsSummaries != 0
	for b = b[2:]; len(b) > 0; {
		if len(b) < sectionHeaderSize {
			return ErrMalformed
		}
		end := sectionHeaderSize + int(binary.BigEndian.Uint16(b[1:]))
		if len(b) < end {
			return ErrMalformed
		}
		switch value := b[sectionHeaderSize:end]; b[0] {
		case sectionSummary:
			if len(value) > 0 {
				a.Summary = value
			}
		case sectionDistances:
			if a.HasDistances || !a.decodeDistances(value) {
				return ErrMalformed
			}
		}
		b = b[end:]
	}
	return nil
}

func (a *Additions) decodeDistances(b []byte) (ok bool) {
	if len(b) < 2 || b[0] > MaxQuestions || b[1] > MaxQuestions {
		return false
	}
	questions, answers := int(b[0]), int(b[1])
	b = b[2:]
	for range questions {
		if len(b) < 2 || b[1] > MaxName || len(b) < 2+int(b[1]) {
			return false
		}
		end := 2 + int(b[1])
		name, err := ndn.DecodeName(b[2:end])
		if err != nil {
			return false
		}
		a.Questions, b = append(a.Questions, Question{name, b[0]}), b[end:]
	}
	if len(b) != answers*answerSize {
		return false
	}
	for ; len(b) > 0; b = b[answerSize:] {
		a.Answers = append(a.Answers, Answer{binary.BigEndian.Uint64(b), binary.BigEndian.Uint64(b[8:])})
	}
	a.HasDistances = true
	return true
}
