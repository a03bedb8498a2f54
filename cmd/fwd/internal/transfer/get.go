package transfer

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"

	"github.com/tierfwd/tierfwd/internal/appconn"
	"github.com/tierfwd/tierfwd/internal/units"
	"github.com/tierfwd/tierfwd/ndn"
)

const maxWindow = 4096

// Get fetches an object.
type Get struct {
	Socket string
	Name   string
	// Output is a path, or "" or "-" for Stdout.
	Output  string
	Timeout time.Duration
	// Window is the most Interests in flight.
	Window int
	// Quiet leaves out the progress bar and the summary, but not warnings.
	Quiet       bool
	Stdout, Log io.Writer
}

// Run writes the newest version that it can find. A file appears under its name
// only once it is whole.
func (g Get) Run(ctx context.Context) error {
	name, err := parseName(g.Name)
	switch {
	case err != nil:
		return err
	case g.Timeout <= 0:
		return fmt.Errorf("--timeout %v: it must be above zero", g.Timeout)
	case g.Window < 1 || g.Window > maxWindow:
		return fmt.Errorf("--window %d: it must be 1 to %d", g.Window, maxWindow)
	}
	conn, err := appconn.Dial(ctx, g.Socket)
	if err != nil {
		return err
	}
	defer conn.Close()
	out, err := createOutput(g.Output, g.Stdout)
	if err != nil {
		return err
	}
	defer out.discard()

	start := time.Now()
	var got appconn.Progress
	err = interruptibly(ctx, func() (err error) {
		name, got, err = g.fetch(ctx, conn, name, out)
		return err
	})
	if err == nil {
		err = out.commit()
	}
	if err == nil && !g.Quiet {
		elapsed := time.Since(start)
		fmt.Fprintf(g.Log, "Fetched %s: %s in %v (%s/s), %s, %d asked for again.\n",
			name, units.Size(got.Bytes).Approx(), elapsed.Round(time.Millisecond),
			units.Size(float64(got.Bytes)/elapsed.Seconds()).Approx(), count(got.Segments, "segment"), got.Retransmissions)
	}
	return err
}

func (g Get) fetch(ctx context.Context, conn *appconn.Conn, name ndn.Name, out io.Writer) (ndn.Name, appconn.Progress, error) {
	found, err := conn.Discover(ctx, name, g.Timeout)
	if err != nil {
		return nil, appconn.Progress{}, err
	}
	if found.Stale {
		fmt.Fprintf(g.Log, "No producer named the current version. Fetching %s from what is cached; it may not be the newest.\n", found.Name)
	}
	if found.Packet != nil {
		n, err := out.Write(found.Packet.Content)
		return found.Name, appconn.Progress{Bytes: int64(n), Segments: 1}, err
	}
	options := appconn.FetchOptions{Timeout: g.Timeout, MaxWindow: g.Window}
	// The bar would overwrite content that goes to the same terminal.
	if shared := toStdout(g.Output) && isTerminal(g.Stdout); !g.Quiet && !shared && isTerminal(g.Log) {
		bar := &progress{log: g.Log}
		defer bar.clear()
		options.Progress = bar.show
	}
	buffered := bufio.NewWriterSize(out, 256<<10)
	got, err := conn.Fetch(ctx, found.Name, buffered, options)
	if err == nil {
		err = buffered.Flush()
	}
	return found.Name, got, err
}

func isTerminal(stream any) bool {
	file, ok := stream.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}

// progress draws a bar once the first segment has told the object's size.
type progress struct {
	log io.Writer
	bar *progressbar.ProgressBar
}

func (p *progress) show(got appconn.Progress) {
	if p.bar == nil {
		size := int64(-1)
		if estimate := float64(got.Bytes) * float64(got.Total); estimate > 0 && estimate < 1<<62 {
			size = int64(estimate)
		}
		p.bar = progressbar.NewOptions64(size, progressbar.OptionSetWriter(p.log), progressbar.OptionShowBytes(true),
			progressbar.OptionUseIECUnits(true), progressbar.OptionShowCount(), progressbar.OptionFullWidth(),
			progressbar.OptionThrottle(100*time.Millisecond), progressbar.OptionClearOnFinish())
	}
	_ = p.bar.Set64(got.Bytes) // fails only past an estimate that was too low
}

func (p *progress) clear() {
	if p.bar != nil {
		_ = p.bar.Clear()
	}
}
