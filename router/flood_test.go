package router_test

import (
	"context"
	"net"
	"slices"
	"testing"
	"time"

	"github.com/tierfwd/tierfwd/internal/wire/nfd"
	"github.com/tierfwd/tierfwd/ndn"
	"github.com/tierfwd/tierfwd/ndn/security"
	"github.com/tierfwd/tierfwd/test/routertest"
)

const (
	floodFaces = 8
	// Unchecked, verifying this many signatures a second would take most of a core.
	floodRate  = 10_000
	floodPause = 4 * time.Millisecond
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

// BenchmarkForwardingUnderAFloodOfCommands fetches through a router that caches
// nothing. Each round has a second of calm, one with the flood, and one with the
// flood sent elsewhere, since its sender takes from the same cores. It reports the
// median of the flooded rate over each of the other two. Give it -benchtime 20x:
// after 35 rounds, the commands would be refused for their age.
func BenchmarkForwardingUnderAFloodOfCommands(b *testing.B) {
	root, cfg := routertest.NewKey(b, nil, "/site"), routertest.Config(b)
	cfg.Policy.Name, cfg.Store.Disks = "none", nil
	cfg.Security.RemoteRegistration.Anchors = []string{routertest.CertificateFile(b, root)}
	r := routertest.Spawn(b, cfg)
	file, consumer, commands := routertest.Publish(b, r.Dial(b), "/file", 8<<20), r.Dial(b), forgeries(b, root, 2*floodRate)
	rate := func() float64 {
		start, fetches := time.Now(), 0
		for ; time.Since(start) < time.Second; fetches++ {
			file.Fetch(b, consumer)
		}
		return float64(fetches*len(file.Content)) / time.Since(start).Seconds()
	}
	sink, err := net.ListenPacket("udp", "127.0.0.1:0") // which nothing reads
	if err != nil {
		b.Fatal(err)
	}
	defer sink.Close()
	toRouter, toSink, sent := dialFaces(b, r.UDP), dialFaces(b, sink.LocalAddr().String()), 0
	rateWhileSending := func(faces []net.Conn) float64 {
		ctx, stop := context.WithCancel(b.Context())
		done := make(chan int)
		go func() { done <- flood(ctx, faces, commands, sent) }()
		defer func() {
			stop()
			sent += <-done
		}()
		return rate()
	}

	var calm, kept, keptBesideSender []float64
	for b.Loop() {
		before, flooded, besideSender := rate(), rateWhileSending(toRouter), rateWhileSending(toSink)
		calm, kept, keptBesideSender = append(calm, before), append(kept, flooded/before), append(keptBesideSender, flooded/besideSender)
	}
	s := r.Status(b)
	if s.Security.RefusedCommands == 0 || s.Forwarding.Routes != 1 {
		b.Fatalf("%d commands were refused, and there are %d routes", s.Security.RefusedCommands, s.Forwarding.Routes)
	}
	median := func(x []float64) float64 { return slices.Sorted(slices.Values(x))[len(x)/2] }
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(median(calm)/1e6, "calm-MB/s")
	b.ReportMetric(median(kept), "kept")
	b.ReportMetric(median(keptBesideSender), "kept-beside-sender")
	b.ReportMetric(float64(s.Security.RefusedCommands), "verified")
}
