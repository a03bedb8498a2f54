package fw

import (
	"bytes"
	"testing"
	"testing/synctest"
	"time"

	"github.com/tierfwd/tierfwd/cs"
	"github.com/tierfwd/tierfwd/fw/internal/drop"
	"github.com/tierfwd/tierfwd/fw/internal/face"
	"github.com/tierfwd/tierfwd/internal/wire/lp"
	"github.com/tierfwd/tierfwd/ndn"
)

func TestNextHopFaceIDObeysTheHopLimit(t *testing.T) {
	onFakeClock(t, Config{}, func(r *rig) {
		down, far, near := r.peerOn(face.Spec{Local: true}, FaceOptions{LocalFields: true}), r.remote(), r.app()
		for _, to := range []*peer{far, near} {
			i := interest("/p/1")
			i.HopLimit, i.HasHopLimit = 1, true
			down.send(lp.Header{NextHopFace: to.ID()}, i.Append(nil))
		}
		far.want()
		near.want("Interest /p/1")
		r.wantDrops(drop.HopLimit, 1)
	})
}

func TestNextHopFaceIDOutlastsAFailedRead(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		store := newStore(t, "lru", cs.Tier{EmulateReadRate: 1000})
		r := newRig(t, Config{Store: store})
		down, routed, chosen := r.peerOn(face.Spec{Local: true}, FaceOptions{LocalFields: true}), r.app().serving("/p", 0), r.remote()
		down.ask("/p/1")
		routed.answer("/p/1")
		pass(time.Second)
		down.send(lp.Header{NextHopFace: chosen.ID()}, new(interest("/p/1")).Append(nil))
		chosen.want()
		if _, _, err := store.Erase(ndn.MustParseName("/p"), 10); err != nil {
			t.Fatal(err)
		}
		pass(time.Second)
		chosen.want("Interest /p/1")
		routed.want("Interest /p/1")
	})
}

func TestNackKeepsItsCongestionMark(t *testing.T) {
	onFakeClock(t, Config{}, func(r *rig) {
		down, up := r.app(), r.remote().serving("/p", 0)
		down.ask("/p/1")
		up.send(lp.Header{Nack: true, Reason: lp.Congestion, CongestionMark: 1}, up.want("Interest /p/1").Fragment)
		if down.want("Nack /p/1, congestion").CongestionMark != 1 {
			r.t.Error("the mark was lost")
		}
	})
}

func TestLargestDataKeepsItsToken(t *testing.T) {
	onFakeClock(t, Config{}, func(r *rig) {
		down, up, token := r.remote(), r.app().serving("/p", 0), []byte("123456")
		d := ndn.Data{Name: ndn.MustParseName("/p/1"), Content: make([]byte, 8000)}
		d.Content = make([]byte, 8000+8790-len(d.Append(nil)))
		down.send(lp.Header{Token: token}, new(interest("/p/1")).Append(nil))
		up.Inject(d.Append(nil))
		if got := down.want("Data /p/1"); !bytes.Equal(got.Token, token) || len(got.Fragment) != 8790 {
			r.t.Errorf("%d bytes came with token %q", len(got.Fragment), got.Token)
		}
	})
}
