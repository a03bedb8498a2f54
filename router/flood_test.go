package router_test

import (
	"bufio"
	"context"
	"encoding/binary"
	"errors"
	"net"
	"runtime"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/tierfwd/tierfwd/internal/appconn"
	"github.com/tierfwd/tierfwd/internal/wire/nfd"
	"github.com/tierfwd/tierfwd/ndn"
	"github.com/tierfwd/tierfwd/ndn/security"
	"github.com/tierfwd/tierfwd/test/routertest"
)

const (
	floodFaces = 8
	// Verifying all of these each second would take most of a core.
	floodRate  = 10_000
	floodPause = 4 * time.Millisecond
	// A phase is measured once a router that was stopped has caught up with its timers.
	floodWarmUp, floodPhase = 100 * time.Millisecond, 500 * time.Millisecond

	bulkWindow, bulkPayload = 128, 1000
)

// forgeries returns commands that name a trusted key, and so fail only when their
// signature has been verified.
func forgeries(b *testing.B, key *security.Key, n int) (commands []ndn.Interest) {
	prefix, signature := key.Identity(), []byte(nil)
	for range n + 1 {
		i, err := key.SignCommand(nfd.Name(nfd.RemotePrefix, "rib/register").Append(nfd.Component(&nfd.Parameters{Name: &prefix})), nil)
		if err != nil {
			b.Fatal(err)
		}
		i.Name, i.SignatureValue, signature = i.Name.Prefix(-1), signature, i.SignatureValue
		commands = append(commands, i)
	}
	return commands[1:]
}

// flood sends commands at floodRate until ctx ends, and returns how many.
func flood(ctx context.Context, faces []net.Conn, commands []ndn.Interest, sentBefore int) (sent int) {
	var wire []byte
	for start := time.Now(); ctx.Err() == nil; time.Sleep(floodPause) {
		for ; float64(sent) < time.Since(start).Seconds()*floodRate; sent++ {
			command := &commands[(sentBefore+sent)%len(commands)]
			command.Nonce++
			wire = command.Append(wire[:0])
			_, _ = faces[sent%len(faces)].Write(wire) // the router's counts show what arrived
		}
	}
	return sent
}

func dialFaces(b *testing.B, address string) (faces []net.Conn) {
	for range floodFaces {
		face, err := net.Dial("udp", address)
		if err != nil {
			b.Fatal(err)
		}
		b.Cleanup(func() { face.Close() })
		faces = append(faces, face)
	}
	return faces
}

// bulkPair is a consumer and a producer that do as little as they can, so that the
// router sets their pace.
type bulkPair struct {
	consumer, producer *bufio.ReadWriter
	interests          []ndn.Interest
	replies            []byte
}

func newBulkPair(b *testing.B, socket string, prefix ndn.Name) *bulkPair {
	dial := func() *bufio.ReadWriter {
		stream, err := appconn.DialStream(b.Context(), socket)
		if err != nil {
			b.Fatal(err)
		}
		b.Cleanup(func() { stream.Close() })
		_ = stream.SetDeadline(time.Now().Add(5 * time.Minute)) // so that a lost packet fails the run
		return bufio.NewReadWriter(bufio.NewReaderSize(stream, 256<<10), bufio.NewWriter(stream))
	}
	p := &bulkPair{consumer: dial(), producer: dial()}
	for i := range bulkWindow {
		name := prefix.Append(ndn.Generic(strconv.Itoa(i)))
		p.interests = append(p.interests, ndn.Interest{Name: name})
		p.replies = (&ndn.Data{Name: name, Content: make([]byte, bulkPayload)}).Append(p.replies)
	}
	register := nfd.Command(nfd.LocalPrefix, "rib/register", &nfd.Parameters{Name: &prefix}, time.Now())
	if err := relay(p.producer, register.Append(nil), p.producer, 1); err != nil {
		b.Fatal(err)
	}
	return p
}

// relay writes packets to one face, and skips so many on another.
func relay(from *bufio.ReadWriter, packets []byte, to *bufio.ReadWriter, frames int) error {
	_, _ = from.Write(packets) // Flush returns its error
	err := from.Flush()
	for ; err == nil && frames > 0; frames-- {
		var head []byte
		if head, err = to.Peek(4); err == nil && head[1] < 253 {
			_, err = to.Discard(2 + int(head[1]))
		} else if err == nil {
			_, err = to.Discard(4 + int(binary.BigEndian.Uint16(head[2:])))
		}
	}
	return err
}

// bulkRate returns the Data a second that the pairs exchange together.
func bulkRate(b *testing.B, pairs []*bulkPair) float64 {
	exchange(b, pairs, floodWarmUp)
	return exchange(b, pairs, floodPhase)
}

func exchange(b *testing.B, pairs []*bulkPair, period time.Duration) (perSecond float64) {
	var all sync.WaitGroup
	var packets atomic.Int64
	start := time.Now()
	for _, p := range pairs {
		all.Go(func() {
			for wire := []byte(nil); time.Since(start) < period; wire = wire[:0] {
				for i := range p.interests {
					p.interests[i].Nonce++
					wire = p.interests[i].Append(wire)
				}
				if err := errors.Join(relay(p.consumer, wire, p.producer, bulkWindow), relay(p.producer, p.replies, p.consumer, bulkWindow)); err != nil {
					b.Error(err)
					return
				}
				packets.Add(bulkWindow)
			}
		})
	}
	all.Wait()
	return float64(packets.Load()) / time.Since(start).Seconds()
}

// BenchmarkForwardingUnderAFloodOfCommands keeps every core busy with a router that
// caches nothing. Each round has a phase of calm, one with the flood, and one with
// the flood sent to an unread socket, since its sender takes from the same cores. It
// reports the median of the flooded rate over each of the other two. Give it
// -benchtime 20x: after two minutes the commands would be refused for their age.
//
// The flood goes to a second router, and one of the two is always stopped. With one
// router, the commands that still wait in it would slow the other phases too.
func BenchmarkForwardingUnderAFloodOfCommands(b *testing.B) {
	root := routertest.NewKey(b, nil, "/site")
	spawn := func() (r *routertest.Process, pairs []*bulkPair) {
		cfg := routertest.Config(b)
		cfg.Policy.Name, cfg.Store.Disks = "none", nil
		cfg.Security.RemoteRegistration.Anchors = []string{routertest.CertificateFile(b, root)}
		r = routertest.Spawn(b, cfg)
		for i := range 2 * runtime.NumCPU() {
			pairs = append(pairs, newBulkPair(b, r.Socket, ndn.MustParseName("/bulk/"+strconv.Itoa(i))))
		}
		return r, pairs
	}
	other, calmPairs := spawn()
	r, floodedPairs := spawn()
	runOnly := func(running, stopped *routertest.Process) {
		if err := errors.Join(stopped.Signal(syscall.SIGSTOP), running.Signal(syscall.SIGCONT)); err != nil {
			b.Fatal(err)
		}
	}
	sink, err := net.ListenPacket("udp", "127.0.0.1:0")
	if err != nil {
		b.Fatal(err)
	}
	defer sink.Close()
	toRouter, toSink := dialFaces(b, r.UDP), dialFaces(b, sink.LocalAddr().String())
	commands, sent := forgeries(b, root, 2*floodRate), 0
	rateWhileSending := func(pairs []*bulkPair, faces []net.Conn) float64 {
		ctx, stop := context.WithCancel(b.Context())
		done := make(chan int)
		go func() { done <- flood(ctx, faces, commands, sent) }()
		defer func() {
			stop()
			sent += <-done
		}()
		return bulkRate(b, pairs)
	}

	var calm, kept, keptBesideSender []float64
	for b.Loop() {
		runOnly(other, r)
		before, besideSender := bulkRate(b, calmPairs), rateWhileSending(calmPairs, toSink)
		runOnly(r, other)
		flooded := rateWhileSending(floodedPairs, toRouter)
		calm, kept, keptBesideSender = append(calm, before), append(kept, flooded/before), append(keptBesideSender, flooded/besideSender)
	}
	s := r.Status(b)
	if s.Security.RefusedCommands == 0 || s.Forwarding.Routes != len(floodedPairs) {
		b.Fatalf("%d commands were refused, and there are %d routes", s.Security.RefusedCommands, s.Forwarding.Routes)
	}
	median := func(x []float64) float64 { return slices.Sorted(slices.Values(x))[len(x)/2] }
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(median(calm), "calm-Data/s")
	b.ReportMetric(median(kept), "kept")
	b.ReportMetric(median(keptBesideSender), "kept-beside-sender")
	b.ReportMetric(float64(s.Security.RefusedCommands), "refused")
}
