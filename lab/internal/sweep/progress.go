package sweep

import (
	"fmt"
	"io"
	"os"
	"sync"
	"time"

	"github.com/schollz/progressbar/v3"

	"github.com/tierfwd/tierfwd/internal/textfile"
)

const (
	stepsPerRun = 1000
	// logEvery spaces the lines that stand in for a bar in a log.
	logEvery = 5 * time.Second
)

// bar shows the progress of all runs: as a bar on a terminal, else as lines.
type bar struct {
	out   io.Writer
	drawn *progressbar.ProgressBar // nil off a terminal
	runs  int

	mu           sync.Mutex
	steps, ended int
	note         string
	logged       time.Time
	said         readings
}

func newBar(out io.Writer, runs int) *bar {
	b := &bar{out: out, runs: runs, logged: time.Now()}
	if isTerminal(out) {
		b.drawn = progressbar.NewOptions(runs*stepsPerRun,
			progressbar.OptionSetWriter(out), progressbar.OptionThrottle(100*time.Millisecond),
			progressbar.OptionSetWidth(20), progressbar.OptionClearOnFinish())
	}
	return b
}

func isTerminal(w io.Writer) bool {
	f, ok := w.(*os.File)
	if !ok {
		return false
	}
	info, err := f.Stat()
	return err == nil && info.Mode()&os.ModeCharDevice != 0
}

// track returns the progress function of one run.
func (b *bar) track(label string) func(done float64) {
	counted := 0
	return func(done float64) {
		b.mu.Lock()
		defer b.mu.Unlock()
		steps := int(min(done, 1) * stepsPerRun)
		if steps <= counted {
			return
		}
		b.steps, counted = b.steps+steps-counted, steps
		if steps == stepsPerRun {
			b.ended++
		}
		b.show(textfile.Printable(label))
	}
}

// say prints the descriptions that it has not printed before.
func (b *bar) say(descriptions [][]string) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for _, line := range b.said.add(descriptions) {
		b.clear()
		fmt.Fprintln(b.out, line)
	}
}

func (b *bar) setNote(text string) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.note = " " + textfile.Printable(text)
}

func (b *bar) show(label string) {
	if b.drawn != nil {
		b.drawn.Describe(fmt.Sprintf("%d/%d %-24.24s%s", b.ended, b.runs, label, b.note))
		_ = b.drawn.Set(b.steps) // Progress that cannot be shown is no reason to stop.
	} else if time.Since(b.logged) >= logEvery || b.ended == b.runs {
		b.logged = time.Now()
		fmt.Fprintf(b.out, "%3d%% %d/%d runs%s\n", 100*b.steps/(b.runs*stepsPerRun), b.ended, b.runs, b.note)
	}
}

func (b *bar) clear() {
	if b.drawn != nil {
		_ = b.drawn.Clear()
	}
}
