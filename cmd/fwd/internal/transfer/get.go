package transfer

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/tierfwd/tierfwd/client"
	"github.com/tierfwd/tierfwd/internal/units"
	"github.com/tierfwd/tierfwd/ndn"
	"github.com/tierfwd/tierfwd/ndn/security"
)

const (
	maxWindow = 1 << 16
	// tidyTime is how long an interrupted download may take to put its files in order.
	tidyTime = 2 * time.Second
)

// Source is what get and ls have in common.
type Source struct {
	Socket  string
	Name    string
	Timeout time.Duration
	// Trust lists files and folders of trust anchors.
	Trust []string
	// Log takes warnings, progress and summaries.
	Stdout, Log io.Writer
}

func (s Source) open(ctx context.Context) (c *client.Client, name ndn.Name, o client.FetchOptions, err error) {
	if name, err = parseName(s.Name); err != nil {
		return nil, nil, o, err
	}
	if s.Timeout <= 0 {
		return nil, nil, o, fmt.Errorf("--timeout %v: it must be above zero", s.Timeout)
	}
	o = client.FetchOptions{Timeout: s.Timeout, Notice: noticesTo(s.Log)}
	if len(s.Trust) > 0 {
		anchors, err := security.LoadAnchors(s.Trust...)
		if err != nil {
			return nil, nil, o, fmt.Errorf("--trust: %w", err)
		}
		o.Trust = security.NewValidator(anchors...)
	}
	c, err = client.Dial(ctx, s.Socket)
	return c, name, o, err
}

// Get fetches a file or a folder.
type Get struct {
	Source
	// Output is a path, or "" or "-" for Stdout.
	Output    string
	Recursive bool
	// Range is "", or bytes as A-B or A-.
	Range string
	// Window is the most Interests in flight.
	Window int
	// Quiet leaves out the progress bar and the summary, but not warnings.
	Quiet bool
}

func (g Get) toStdout() bool { return g.Output == "" || g.Output == "-" }

// Run writes the newest version that it can find.
func (g Get) Run(ctx context.Context) error {
	offset, length, err := parseRange(g.Range)
	switch {
	case err != nil:
		return err
	case g.Window < 1 || g.Window > maxWindow:
		return fmt.Errorf("--window %d: it must be 1 to %d", g.Window, maxWindow)
	case g.Recursive && g.toStdout():
		return errors.New("-r needs a folder to write to; add -o FOLDER")
	case g.Recursive && g.Range != "":
		return errors.New("--range applies to one file, not to -r")
	}
	c, name, options, err := g.open(ctx)
	if err != nil {
		return err
	}
	defer c.Close()
	options.Window, options.Offset, options.Length = g.Window, offset, length
	bar := &progress{log: g.Log, files: g.Recursive}
	// The bar would overwrite content that goes to the same terminal.
	if shared := g.toStdout() && isTerminal(g.Stdout); !g.Quiet && !shared && isTerminal(g.Log) {
		options.Progress, options.Notice = bar.show, bar.above(options.Notice)
	}

	start := time.Now()
	got, err := interruptibly(ctx, tidyTime, func() (client.Result, error) {
		defer bar.clear()
		switch {
		case g.Recursive:
			return c.FetchFolder(ctx, name, g.Output, options)
		case g.toStdout():
			growPipe(g.Stdout)
			return c.Fetch(ctx, name, g.Stdout, options)
		}
		return c.FetchFile(ctx, name, g.Output, options)
	})
	switch {
	case errors.Is(err, client.ErrFolder) && !g.Recursive:
		return fmt.Errorf("%w; list it with 'fwd ls', or fetch it with -r -o FOLDER", err)
	case err != nil && got.Done > 0 && !g.toStdout() && !g.Quiet:
		fmt.Fprintf(g.Log, "Stopped after %s. Run the same command to resume.\n", units.Size(got.Done).Approx())
	case err == nil && !g.Quiet:
		g.summarise(name, got, time.Since(start))
	}
	return err
}

func (g Get) summarise(name ndn.Name, got client.Result, elapsed time.Duration) {
	what := fmt.Sprintf("%s: ", got.Name)
	if g.Recursive {
		what = fmt.Sprintf("%s: %s, %d unchanged, ", name, count(got.Files, "file"), got.FilesUnchanged)
	}
	kept := ""
	if got.Done > got.Fetched {
		kept = fmt.Sprintf(" %s was there already.", units.Size(got.Done-got.Fetched).Approx())
	}
	fmt.Fprintf(g.Log, "Fetched %s%s in %v (%s/s), %s, %d asked for again.%s\n",
		what, units.Size(got.Fetched).Approx(), elapsed.Round(time.Millisecond),
		units.Size(float64(got.Fetched)/elapsed.Seconds()).Approx(), count(got.Segments, "segment"), got.Retransmissions, kept)
}

// parseRange reads A-B or A-, as HTTP does: from 0, and with both ends included.
func parseRange(text string) (offset, length int64, err error) {
	if text == "" {
		return 0, 0, nil
	}
	from, to, found := strings.Cut(text, "-")
	first, err := units.ParseSize(from)
	last := first
	if err == nil && to != "" {
		last, err = units.ParseSize(to)
		length = int64(last-first) + 1
	}
	if err != nil || !found || last < first {
		return 0, 0, fmt.Errorf("--range %q: write the first and last byte, counting from 0, as in 0-999, or 1000- for the rest", text)
	}
	return int64(first), max(length, 0), nil
}
