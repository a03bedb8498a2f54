package appconn

import (
	"bufio"
	"errors"
	"io"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/tierfwd/tierfwd/internal/wire/lp"
	"github.com/tierfwd/tierfwd/ndn"
)

var name = ndn.MustParseName

// answeredBy returns a connection whose Interests all go to handler.
func answeredBy(t *testing.T, handler Handler) *Conn {
	near, far := net.Pipe()
	consumer, producer := NewConn(near), NewConn(far)
	producer.Serve(nil, handler)
	t.Cleanup(func() { consumer.Close(); producer.Close() })
	return consumer
}

func expectNothingPending(t *testing.T, conn *Conn) {
	t.Helper()
	synctest.Wait()
	if n := len(conn.pending.byName); n != 0 {
		t.Errorf("%d names still pending", n)
	}
}

func TestExpressTellsOutcomesApart(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		answer := ndn.Data{Name: name("/data/1")}
		answer.Wire = answer.Append(nil)
		conn := answeredBy(t, func(r *Request) {
			switch r.Name.At(0).String() {
			case "data":
				_ = r.Reply(&answer)
			case "echo":
				_ = r.Reply(&ndn.Data{Name: r.Name})
			case "nack":
				_ = r.Nack(lp.NoRoute)
			case "close":
				r.conn.stream.Close()
			}
		})
		for _, good := range []ndn.Interest{
			{Name: answer.Name}, {Name: name("/data"), CanBePrefix: true}, {Name: answer.FullName()},
			{Name: name("/echo"), Parameters: []byte("p")},
		} {
			if _, err := conn.Express(t.Context(), good); err != nil {
				t.Errorf("%s: %v", good.Name, err)
			}
		}
		if _, err := conn.Express(t.Context(), ndn.Interest{Name: name("/data")}); !errors.Is(err, ErrTimeout) {
			t.Errorf("a longer name without CanBePrefix: %v", err)
		}
		_, err := conn.Express(t.Context(), ndn.Interest{Name: name("/nack")})
		if nack, ok := errors.AsType[*NackError](err); !ok || nack.Reason != lp.NoRoute {
			t.Errorf("Nack: %v", err)
		}
		if _, err := conn.Express(t.Context(), ndn.Interest{Name: name("/" + strings.Repeat("x", 9000))}); err == nil || conn.Err() != nil {
			t.Errorf("an oversized Interest: %v, and the connection: %v", err, conn.Err())
		}
		if _, err := conn.Express(t.Context(), ndn.Interest{Name: name("/close")}); !errors.Is(err, ErrDisconnected) {
			t.Errorf("close: %v", err)
		}
		expectNothingPending(t, conn)
	})
}

func TestLongestPrefixAnswersWithTheToken(t *testing.T) {
	near, far := net.Pipe()
	conn := NewConn(near)
	defer conn.Close()
	for _, prefix := range []string{"/a", "/a/b", "/", "/a/b/c/d"} {
		conn.Serve(name(prefix), func(r *Request) { _ = r.Reply(&ndn.Data{Name: r.Name, Content: []byte(prefix)}) })
	}
	interest := ndn.Interest{Name: name("/a/b/c")}
	frame := lp.Frame{Header: lp.Header{Token: []byte("token")}, Fragment: interest.Append(nil)}
	if _, err := far.Write(frame.Append(nil)); err != nil {
		t.Fatal(err)
	}
	frames := bufio.NewScanner(far)
	frames.Split(lp.SplitFrame)
	frames.Scan()
	var data ndn.Data
	if err := errors.Join(frame.Decode(frames.Bytes()), data.Decode(frame.Fragment)); err != nil {
		t.Fatal(err)
	}
	if string(frame.Token) != "token" || string(data.Content) != "/a/b" {
		t.Errorf("token %q from the handler of %s", frame.Token, data.Content)
	}
}

func TestAForwarderThatStopsReadingOnlyTimesOut(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		near, _ := net.Pipe()
		conn := NewConn(near)
		defer conn.Close()
		big := ndn.Interest{Name: name("/" + strings.Repeat("x", 8000)), Lifetime: time.Second}
		for range 600 {
			if _, err := conn.Express(t.Context(), big); !errors.Is(err, ErrTimeout) {
				t.Fatal(err)
			}
		}
		if len(conn.unsent) > maxUnsent+ndn.MaxPacketSize {
			t.Errorf("holding %d bytes", len(conn.unsent))
		}
	})
}

func TestLocate(t *testing.T) {
	usual := []endpoint{{"unix", SystemSocket()}, {"unix", UserSocket()}}
	for _, c := range []struct {
		flag, variable, conf string
		want                 []endpoint
		wantErr              string
	}{
		{want: usual},
		{conf: ";transport=unix:///c\n", want: usual},
		{conf: "\ufeff; note\r\n Transport = unix:///c \r\n", want: []endpoint{{"unix", "/c"}}},
		{conf: "; caf\xe9\ntransport=\"unix:///a b\" # note", want: []endpoint{{"unix", "/a b"}}},
		{variable: "tcp6://[::1]", conf: "transport=unix:///c", want: []endpoint{{"tcp6", "[::1]:6363"}}},
		{flag: "f.sock", variable: "unix:///v", want: []endpoint{{"unix", "f.sock"}}},
		{flag: "TCP://localhost:7", want: []endpoint{{"tcp", "localhost:7"}}},
		{variable: "udp://localhost", wantErr: "NDN_CLIENT_TRANSPORT: bad transport"},
		{conf: "transport=tcp://", wantErr: "client.conf: bad transport"},
	} {
		t.Setenv(transportVariable, c.variable)
		file := filepath.Join(t.TempDir(), "client.conf")
		if err := os.WriteFile(file, []byte(c.conf), 0o600); err != nil {
			t.Fatal(err)
		}
		got, err := locate(c.flag, []string{file + ".absent", file})
		if !slices.Equal(got, c.want) || err != nil && (c.wantErr == "" || !strings.Contains(err.Error(), c.wantErr)) {
			t.Errorf("%+v: got %v, %v", c, got, err)
		}
	}
}

// FuzzFrames feeds a connection whatever a forwarder might send.
func FuzzFrames(f *testing.F) {
	f.Add((&ndn.Interest{Name: name("/o/v=1/seg=0")}).Append(nil))
	f.Add((&ndn.Data{Name: name("/o/32=metadata/v=1/seg=0"), Content: []byte{7, 0}}).Append(nil))
	f.Fuzz(func(t *testing.T, stream []byte) {
		near, far := net.Pipe()
		conn := NewConn(near)
		object := Object{Name: name("/o/v=1"), Content: strings.NewReader("x"), Size: 1}
		conn.Serve(nil, func(r *Request) { _ = object.Answer(r) })
		go func() { _, _ = io.Copy(io.Discard, far) }()
		_, _ = far.Write(stream)
		far.Close()
		<-conn.Done()
		conn.Close()
		if !errors.Is(conn.Err(), ErrDisconnected) {
			t.Error(conn.Err())
		}
	})
}
