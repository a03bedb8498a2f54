package slab

import (
	"bytes"
	"math/rand/v2"
	"testing"
)

func TestEverySizeFitsItsClassSnugly(t *testing.T) {
	sizeOf := map[int]int{}
	for size := range MaxSize + 1 {
		index, cellSize := classOf(size)
		if known, ok := sizeOf[index]; ok && known != cellSize || index >= classes {
			t.Fatalf("size %d: class %d has cells of %d and of %d bytes", size, index, known, cellSize)
		}
		sizeOf[index] = cellSize
		if waste := cellSize - size - cellHead; waste < 0 || waste > 16+size/15 || cellSize%grain != 0 {
			t.Fatalf("size %d gets a cell of %d bytes", size, cellSize)
		}
	}
	if New().Copy(make([]byte, MaxSize+1)) != nil {
		t.Error("an oversized copy was made")
	}
}

func TestFullSpansOfEveryClassHoldDistinctCells(t *testing.T) {
	for size := 0; size <= MaxSize; size = Footprint(size) - cellHead + 1 {
		a, content := New(), bytes.Repeat([]byte{0xff}, Footprint(size)-cellHead)[:min(Footprint(size)-cellHead, MaxSize)]
		cells, distinct := make([]*Cell, spanSize/Footprint(size)+1), map[*Cell]bool{}
		for i := range cells {
			cells[i] = a.Copy(content)
			distinct[cells[i]] = true
		}
		a.Release(cells[0])
		if len(distinct) != len(cells) || a.Copy(content) != cells[0] || !bytes.Equal(cells[1].Bytes(), content) {
			t.Fatalf("size %d: cells overlap, or a free one is not found", size)
		}
		a.Release(cells...)
		if inCells, inSpans := a.Usage(); inCells != 0 || inSpans != 0 {
			t.Fatalf("size %d: %d and %d bytes are left", size, inCells, inSpans)
		}
	}
}

func TestCellsKeepTheirBytesUntilTheLastRelease(t *testing.T) {
	a, random := New(), rand.New(rand.NewPCG(1, 2))
	type held struct {
		cell *Cell
		want []byte
	}
	var (
		live  []held
		stash Stash
	)
	release := func() {
		i := random.IntN(len(live))
		if !bytes.Equal(live[i].cell.Bytes(), live[i].want) {
			t.Fatal("a cell changed")
		}
		a.Release(live[i].cell)
		live[i] = live[len(live)-1]
		live = live[:len(live)-1]
	}
	for i := range 20_000 {
		switch n := random.IntN(10); {
		case n < 5 || len(live) == 0:
			want := bytes.Repeat([]byte{byte(i)}, []int{0, 100, 1400, 8100, MaxSize}[random.IntN(5)])
			live = append(live, held{a.Copy(want), want})
			for range random.IntN(500) / 499 * 70 {
				live = append(live, held{stash.Copy(a, want), want})
			}
		case n < 6:
			h := live[random.IntN(len(live))]
			h.cell.Retain()
			live = append(live, h)
		default:
			release()
		}
	}
	stash.Return(a)
	var mixed []*Cell
	for _, h := range live[len(live)/2:] {
		mixed = append(mixed, h.cell)
	}
	a.Release(mixed...)
	for live = live[:len(live)/2]; len(live) > 0; {
		if release(); len(live)%100 == 0 {
			a.Trim()
		}
	}
	for range 10 {
		a.Trim()
	}
	if cells, spans := a.Usage(); cells != 0 || spans != 0 || len(a.warm) > warmSpans {
		t.Errorf("%d bytes in cells, %d in spans and %d warm spans are left", cells, spans, len(a.warm))
	}
}
