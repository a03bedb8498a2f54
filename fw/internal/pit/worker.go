package pit

import "github.com/tierfwd/tierfwd/fw/internal/face"

// Worker is what one goroutine keeps to itself during a batch, so that cores do
// not share a free list or a counter for each packet. The zero value is ready.
type Worker struct {
	// spare is a free list. Whole lists pass between workers, through a pool that
	// prefers the same core and that the garbage collector empties.
	spare *Entry
	// owed is what has yet to be added to payer's charge.
	payer *face.Face
	owed  int
}

// maxSpares bounds one free list.
const maxSpares = 128

// Flush ends a batch.
func (p *Table) Flush(w *Worker) {
	w.settle()
	if w.spare != nil {
		p.spares.Put(w.spare)
		w.spare = nil
	}
}

func (w *Worker) newEntry(p *Table) *Entry {
	e := w.spare
	if e == nil {
		e, _ = p.spares.Get().(*Entry)
	}
	if e == nil {
		e = new(Entry)
		e.In, e.Out = e.firstIn[:0], e.firstOut[:0]
	}
	w.spare = e.Next
	return e
}

// freeEntry keeps an entry for reuse, with its buffers unless they are large.
func (w *Worker) freeEntry(p *Table, e *Entry) {
	name, bytes := e.Name, e.firstIn[0].bytes
	*e = Entry{}
	e.In, e.Out = e.firstIn[:0], e.firstOut[:0]
	if max(cap(name), cap(bytes)) <= unitBytes {
		e.Name, e.firstIn[0].bytes = name, bytes
	}
	if w.spare != nil && w.spare.spares == maxSpares {
		p.spares.Put(w.spare)
		w.spare = nil
	}
	e.Next, e.spares, w.spare = w.spare, 1, e
	if e.Next != nil {
		e.spares += e.Next.spares
	}
}

func (w *Worker) charge(payer *face.Face, units int) {
	if payer != w.payer {
		w.settle()
		w.payer = payer
	}
	w.owed += units
}

func (w *Worker) settle() {
	if w.owed != 0 {
		w.payer.PITCharge().Add(int64(w.owed))
	}
	w.payer, w.owed = nil, 0
}

// held is the part of the limit that a face holds.
func (w *Worker) held(f *face.Face) int {
	if f == w.payer {
		return int(f.PITCharge().Load()) + w.owed
	}
	return int(f.PITCharge().Load())
}
