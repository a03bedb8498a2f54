package appconn

import (
	"bytes"
	"slices"
	"sync"

	"github.com/tierfwd/tierfwd/internal/wire/lp"
	"github.com/tierfwd/tierfwd/internal/wire/tlv"
	"github.com/tierfwd/tierfwd/ndn"
)

// runBuffers are the stages of a run: its content, one name and packet, and all its frames.
type runBuffers struct{ content, name, packet, frames []byte }

var runs = sync.Pool{New: func() any { return new(runBuffers) }}

// AnswerRun answers the first requests, for as long as they ask for one segment
// after another, with one read and one write. It returns how many those were. It
// returns 0 for a lone request and on any failure, which [Object.Answer] must then handle.
func (o *Object) AnswerRun(requests []*Request) (answered int) {
	b := runs.Get().(*runBuffers)
	defer runs.Put(b)
	conn, segments, step := requests[0].conn, o.Segments(), int64(o.segmentSize())
	first, _ := requests[0].Name.At(-1).Number(ndn.TypeSegment)
	for _, r := range requests {
		n := first + uint64(answered)
		b.name = tlv.AppendUint(append(b.name[:0], o.Name...), ndn.TypeSegment, n)
		if n >= segments || r.conn != conn || !bytes.Equal(r.Name, b.name) {
			break
		}
		answered++
	}
	if answered < 2 { // a lone packet shares the connection's next write
		return 0
	}
	offset := int64(first) * step
	size := int(min(int64(answered)*step, o.Size-offset))
	b.content = slices.Grow(b.content[:0], size)[:size]
	if got, _ := o.Content.ReadAt(b.content, offset); got < size {
		return 0
	}
	b.frames = b.frames[:0]
	data := o.segmentTemplate()
	for i, r := range requests[:answered] {
		rest := b.content[int64(i)*step:]
		data.Name, data.Content = r.Name, rest[:min(step, int64(len(rest)))]
		var err error
		if b.packet, err = r.encode(b.packet[:0], &data); err != nil {
			return 0
		}
		start, frame := len(b.frames), lp.Frame{Header: lp.Header{Token: r.token, NoCache: r.NoCache}, Fragment: b.packet}
		if b.frames = frame.Append(b.frames); len(b.frames)-start > ndn.MaxPacketSize {
			return 0
		}
	}
	conn.write(b.frames)
	return answered
}
