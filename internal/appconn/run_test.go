package appconn

import (
	"bytes"
	"fmt"
	"net"
	"testing"

	"github.com/tierfwd/tierfwd/ndn"
)

// recorder is a stream that keeps what is written to it.
type recorder struct {
	net.Conn
	written bytes.Buffer
}

func (r *recorder) Write(p []byte) (int, error) { return r.written.Write(p) }

func TestARunIsAnsweredAsItsSegmentsWouldBe(t *testing.T) {
	for _, c := range []struct {
		why      string
		names    []string
		readable int
		want     int
	}{
		{"to the short last segment", []string{"v=1/seg=1", "v=1/seg=2", "v=1/seg=3", "v=1/seg=4"}, 35, 3},
		{"to a gap", []string{"v=1/seg=0", "v=1/seg=1", "v=1/seg=3"}, 35, 2},
		{"to another version", []string{"v=1/seg=0", "v=1/seg=1", "v=2/seg=2"}, 35, 2},
		{"after discovery", []string{"32=metadata", "v=1/seg=0", "v=1/seg=1"}, 35, 0},
		{"past the end", []string{"v=1/seg=18446744073709551615", "v=1/seg=0"}, 35, 0},
		{"unreadable", []string{"v=1/seg=0", "v=1/seg=1"}, 15, 0},
	} {
		object, content := newObject("/o/v=1", 35)
		object.Content = bytes.NewReader(content[:c.readable])
		stream := new(recorder)
		conn := &Conn{stream: stream}
		conn.changed.L = &conn.mu
		var requests []*Request
		for i, rest := range c.names {
			requests = append(requests, &Request{Interest: ndn.Interest{Name: name("/o/" + rest)}, conn: conn, token: fmt.Append(nil, i)})
		}
		if got := object.AnswerRun(requests); got != c.want {
			t.Fatalf("%s: answered %d, want %d", c.why, got, c.want)
		}
		for _, r := range requests[:c.want] {
			if err := object.Answer(r); err != nil {
				t.Fatal(err)
			}
		}
		if !bytes.Equal(stream.written.Bytes(), conn.unsent) {
			t.Errorf("%s: the run wrote\n%x, and one by one they are\n%x", c.why, stream.written.Bytes(), conn.unsent)
		}
	}
}
