package transfer

import (
	"fmt"
	"io"
	"os"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"

	"github.com/tierfwd/tierfwd/client"
	"github.com/tierfwd/tierfwd/internal/textfile"
)

const redrawInterval = 100 * time.Millisecond

func isTerminal(stream any) bool {
	file, ok := stream.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}

// noticesTo prints each notice as a line. A producer's words cannot control the terminal.
func noticesTo(log io.Writer) func(string) {
	return func(message string) { fmt.Fprintln(log, textfile.Printable(message)) }
}

// progress draws one bar for a whole download. It shows the bytes that must be
// fetched, so that those already in place do not count towards the rate. In a
// folder, its end moves as files are found.
type progress struct {
	log   io.Writer
	files bool
	bar   *progressbar.ProgressBar
	drawn time.Time
}

func (p *progress) show(r client.Result) {
	if r.Fetched == 0 && !p.files || time.Since(p.drawn) < redrawInterval {
		return
	}
	p.drawn = time.Now()
	// A bar that reaches its end stops for good, and more files may yet be found.
	end := r.Fetched + max(r.Size-r.Done, 0) + 1
	if p.bar == nil {
		if r.Size == 0 && !p.files {
			end = -1 // the producer has not said
		}
		p.bar = progressbar.NewOptions64(end, progressbar.OptionSetWriter(p.log), progressbar.OptionShowBytes(true),
			progressbar.OptionUseIECUnits(true), progressbar.OptionShowCount(), progressbar.OptionFullWidth(),
			progressbar.OptionSetSpinnerChangeInterval(0), progressbar.OptionThrottle(redrawInterval/2))
	}
	if p.files {
		p.bar.ChangeMax64(end)
		p.bar.Describe(fmt.Sprintf("%d/%d files", r.FilesDone, r.Files))
	}
	_ = p.bar.Set64(r.Fetched) // fails only past an estimate that was too low
}

// above makes notices take the bar's line. The next update draws it again.
func (p *progress) above(notice func(string)) func(string) {
	return func(message string) {
		p.clear()
		notice(message)
	}
}

func (p *progress) clear() {
	if p.bar != nil {
		_ = p.bar.Clear()
	}
}
