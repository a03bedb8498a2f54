package bench

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/tierfwd/tierfwd/internal/appconn"
	emulator "github.com/tierfwd/tierfwd/internal/link"
	"github.com/tierfwd/tierfwd/internal/wire/nfd"
	"github.com/tierfwd/tierfwd/ndn"
)

// Kinds of entrant that only transfers have. ndnget stands for ndnserve too.
const (
	kindNdnget = "ndnget"
	kindSHA    = "sha256"
)

const (
	// The long link carries 1 Gbit/s, and queues one round trip of that.
	longRate  = 1e9 / 8
	longDelay = 30 * time.Millisecond
	// A file has this many bytes for each second of Options.Duration, up to maxFile.
	localFileRate, longFileRate = 256 * mib, 500e6
	maxFile                     = 2048 * mib
)

// A transfer is a file that an entrant's own programs publish and fetch, through fwd.
type transfer struct {
	// cached has the router hold the file in DRAM. Otherwise each round has a new name.
	cached bool
	// long puts the long link between two routers.
	long bool
	// downloads run together, each of a file of its own. Zero means no transfer.
	downloads int
}

func transferTrials() []trial {
	tools := func(name string, t transfer) trial {
		all := trial{group: "transfer", name: name}
		for _, kind := range []string{kindFwd, kindNdnget, kindNDND} {
			all.entrants = append(all.entrants, entrant{label: kind, kind: kind, transfer: t, dram: 256 * mib, disk: 1024 * mib})
		}
		if !t.long {
			all.entrants = append(all.entrants, entrant{label: "SHA-256, one core", kind: kindSHA})
		}
		return all
	}
	two := tools("two gets over 1 Gbit/s and 60 ms", transfer{long: true, downloads: 2})
	two.entrants = two.entrants[:1]
	return []trial{
		tools("get from DRAM", transfer{cached: true, downloads: 1}),
		tools("get from put", transfer{downloads: 1}),
		tools("get over 1 Gbit/s and 60 ms", transfer{long: true, downloads: 1}),
		two,
	}
}

// hasher is the limit of any program that checks each packet's digest on one core.
type hasher struct{}

func (hasher) measure(_ context.Context, d time.Duration) (Result, error) {
	segment, start, n := make([]byte, appconn.DefaultSegmentSize), time.Now(), int64(0)
	for ; time.Since(start) < d; n++ {
		segment[0] = sha256.Sum256(segment)[0]
	}
	return transferResult(n*appconn.DefaultSegmentSize, time.Since(start)), nil
}

func (hasher) close() {}

// transferResult counts in segments of the usual size, whichever a program uses.
func transferResult(bytes int64, elapsed time.Duration) Result {
	rate := float64(bytes) / elapsed.Seconds()
	return Result{Workload: "transfer", Throughput: rate, Rate: rate / appconn.DefaultSegmentSize}
}

// transferRig starts its routers and producers afresh for each round, so that only
// one entrant's are in memory at a time.
type transferRig struct {
	*entrant
	dir string
}

func (*transferRig) close() {}

func (t *transferRig) measure(ctx context.Context, d time.Duration) (Result, error) {
	rate, hosts := float64(localFileRate), 1
	if t.transfer.long {
		rate, hosts = longFileRate, 2
	}
	file := sampleFile{filepath.Join(t.dir, "sample"), int64(min(rate*d.Seconds(), maxFile))}
	if err := file.create(); err != nil {
		return Result{}, err
	}
	host := entrant{kind: kindFwd, program: t.program, dram: t.dram, disk: t.disk}
	if t.transfer.cached {
		host.dram, host.disk = max(2*file.size, 64*mib), 0
	}
	var routers []*router
	for range hosts {
		r, err := startRouter(ctx, &host, t.dir)
		if err != nil {
			return Result{}, err
		}
		defer r.stop()
		routers = append(routers, r)
	}
	near, far := routers[0], routers[hosts-1]
	if t.transfer.long {
		l, err := joinByLongLink(ctx, near, far)
		if err != nil {
			return Result{}, err
		}
		defer l.Close()
	}
	for i := range t.transfer.downloads {
		stop, err := t.publish(ctx, far, fileName(i), file)
		if err != nil {
			return Result{}, err
		}
		defer stop()
	}
	if t.transfer.long {
		return t.measureLong(ctx, near, file, d)
	}
	return t.measureLocal(ctx, near, file)
}

func fileName(i int) string { return fmt.Sprint("/bench/file", i) }

// measureLocal times a download to the null device, since reading its output here
// would take CPU time from it. An untimed one checks the bytes.
func (t *transferRig) measureLocal(ctx context.Context, r *router, file sampleFile) (Result, error) {
	check := func() error {
		got := new(sampleChecker)
		return errors.Join(t.fetch(ctx, r, fileName(0), got), got.check(file.size))
	}
	if t.transfer.cached {
		if err := check(); err != nil {
			return Result{}, err
		}
	}
	before, err := r.storeInfo(ctx)
	if err != nil {
		return Result{}, err
	}
	start := time.Now()
	if err := t.fetch(ctx, r, fileName(0), nil); err != nil {
		return Result{}, err
	}
	result := transferResult(file.size, time.Since(start))
	after, err := r.storeInfo(ctx)
	hits, misses := after.Hits-before.Hits, after.Misses-before.Misses
	result.HitRatio = float64(hits) / float64(max(hits+misses, 1))
	switch {
	case err != nil:
	case !t.transfer.cached:
		err = check()
	case result.HitRatio < minHitRatio:
		result.Failure = "the file did not stay in DRAM"
	}
	return result, err
}

// measureLong starts the downloads half of d apart, and times them from the first
// start until one ends. A program that needs over twice the link's time is stopped there.
func (t *transferRig) measureLong(ctx context.Context, r *router, file sampleFile, d time.Duration) (Result, error) {
	needed := time.Duration(float64(file.size) * float64(t.transfer.downloads) / longRate * float64(time.Second))
	running, stop := context.WithTimeout(ctx, 2*needed+time.Second)
	defer stop()
	got, alone := make([]sampleChecker, t.transfer.downloads), make([]int64, t.transfer.downloads)
	var downloads errgroup.Group
	start := time.Now()
	for i := range got {
		if i > 0 {
			time.Sleep(d / 2)
		}
		for earlier := range i {
			alone[earlier] = got[earlier].size.Load()
		}
		downloads.Go(func() error {
			defer stop()
			err := t.fetch(running, r, fileName(i), &got[i])
			if running.Err() != nil {
				return errors.Join(ctx.Err(), got[i].check(got[i].size.Load()))
			}
			return errors.Join(err, got[i].check(file.size))
		})
	}
	if err := downloads.Wait(); err != nil {
		return Result{}, err
	}
	var total, together int64
	for i := range got {
		total, together = total+got[i].size.Load(), together+got[i].size.Load()-alone[i]
	}
	elapsed := time.Since(start)
	if total == 0 {
		return r.undelivered(ctx, elapsed)
	}
	result := transferResult(total, elapsed)
	if together == 0 {
		result.Failure = "it wrote nothing in the time allowed"
	} else if len(got) > 1 {
		for i := range got {
			result.Shares = append(result.Shares, float64(got[i].size.Load()-alone[i])/float64(together))
		}
	}
	return result, nil
}

// undelivered measures a program that was stopped before it wrote anything, by the
// Data that its router passed on. ndnd cat writes only once it has the whole file.
func (r *router) undelivered(ctx context.Context, elapsed time.Duration) (Result, error) {
	// Discovery and management alone come to fewer.
	const leastData = 100
	var general nfd.GeneralStatus
	content, err := r.dataset(ctx, "status/general")
	if err == nil {
		err = nfd.Decode(content, &general)
	}
	result := transferResult(int64(general.OutData)*appconn.DefaultSegmentSize, elapsed)
	if general.OutData < leastData {
		result.Failure = "it fetched next to nothing in the time allowed"
	}
	return result, err
}

func joinByLongLink(ctx context.Context, near, far *router) (*emulator.Link, error) {
	l, err := emulator.Loopback(1)
	if err != nil {
		return nil, err
	}
	l.Attach(0, uint16(near.port))
	l.Attach(1, uint16(far.port))
	err = l.Reshape(emulator.Shape{Rate: longRate, Delay: longDelay, Queue: int64(longRate * 2 * longDelay.Seconds())})
	if err == nil {
		err = near.join(ctx, &router{port: int(l.Remote(0).Port())}, link{protocol: "UDP"})
	}
	if err != nil {
		l.Close()
		return nil, err
	}
	return l, nil
}

// publish returns once the router has a route to the producer.
func (t *transferRig) publish(ctx context.Context, r *router, name string, file sampleFile) (stop func(), err error) {
	input, err := os.Open(file.path)
	if err != nil {
		return nil, err
	}
	defer input.Close()
	ctx, cancel := context.WithCancel(ctx)
	producer := t.tool(ctx, r, map[string][]string{
		kindFwd:    {kindFwd, "put", name, file.path},
		kindNdnget: {"ndnserve", "--quiet", "--signing-info", "id:/localhost/identity/digest-sha256", name},
		kindNDND:   {kindNDND, "put", name},
	})
	producer.Stdin = input
	var failure error
	ended := make(chan struct{})
	go func() {
		defer close(ended)
		failure = producer.run()
	}()
	stop = func() { cancel(); <-ended }
	for !r.hasRoute(ctx, ndn.MustParseName(name)) {
		select {
		case <-ended:
			cancel()
			return nil, errors.Join(errors.New("the producer ended"), failure)
		case <-time.After(50 * time.Millisecond):
		}
	}
	return stop, nil
}

// fetch writes to the null device if out is nil.
func (t *transferRig) fetch(ctx context.Context, r *router, name string, out io.Writer) error {
	consumer := t.tool(ctx, r, map[string][]string{
		kindFwd: {kindFwd, "get", name}, kindNdnget: {kindNdnget, "--quiet", name}, kindNDND: {kindNDND, "cat", name},
	})
	consumer.Stdout = out
	return consumer.run()
}

func (r *router) dataset(ctx context.Context, path string) ([]byte, error) {
	conn, err := appconn.Dial(ctx, r.socket)
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	return conn.Dataset(ctx, nfd.Name(nfd.LocalPrefix, path))
}

func (r *router) storeInfo(ctx context.Context) (info nfd.StoreInfo, err error) {
	content, err := r.dataset(ctx, "cs/info")
	if err == nil {
		err = nfd.Decode(content, &info)
	}
	return info, err
}

func (r *router) hasRoute(ctx context.Context, prefix ndn.Name) bool {
	content, _ := r.dataset(ctx, "fib/list") // the producer ends if the router does
	entries, _ := nfd.DecodeList[nfd.FIBEntry](content)
	for _, e := range entries {
		if e.Prefix.Equal(prefix) {
			return true
		}
	}
	return false
}
