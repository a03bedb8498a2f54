package fw

import (
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/tierfwd/tierfwd/cs"
	"github.com/tierfwd/tierfwd/fw/internal/drop"
	"github.com/tierfwd/tierfwd/fw/internal/pit"
	"github.com/tierfwd/tierfwd/internal/wire/lp"
	"github.com/tierfwd/tierfwd/ndn"
)

func withStore(t *testing.T, test func(r *rig)) {
	synctest.Test(t, func(t *testing.T) { test(newRig(t, Config{Store: newStore(t, "lru", cs.Tier{})})) })
}

func (p *peer) wantContent(name, want string) {
	p.t.Helper()
	var d ndn.Data
	if err := d.Decode(p.want("Data " + name).Fragment); err != nil || string(d.Content) != want {
		p.t.Error(errors.Join(err, errors.New(name+" holds "+string(d.Content))))
	}
}

func TestFaceThatWasNotAskedCannotChangeTheStore(t *testing.T) {
	withStore(t, func(r *rig) {
		down, up, name := r.app(), r.app().serving("/p", 0), ndn.MustParseName("/p/1")
		down.ask("/p/1")
		up.Inject(dataWith(name, genuine))
		down.take()
		pass(time.Second)
		var own ndn.Data
		must(0, own.Decode(dataWith(name, forged)))
		for _, intruder := range []*peer{r.remote(), r.app()} {
			for _, h := range []lp.Header{{}, {NoCache: true}} {
				for _, i := range []ndn.Interest{{Name: own.FullName()}, {Name: name, MustBeFresh: true}} {
					i.Nonce = uint32(r.random())
					intruder.express(i)
					intruder.send(h, own.Wire)
					up.take()
					down.ask("/p/1")
					down.wantContent("/p/1", genuine)
				}
			}
		}
	})
}

func TestOnlyALocalFaceMayAnswerUnasked(t *testing.T) {
	withStore(t, func(r *rig) {
		down, up := r.app(), r.remote().serving("/p", 0)
		down.ask("/p/1")
		r.remote().answer("/p/1")
		down.want()
		r.wantDrops(drop.Unsolicited, 1)
		r.app().answer("/p/1")
		down.want("Data /p/1")
		down.ask("/p/1")
		up.want("Interest /p/1", "Interest /p/1")
	})
}

func TestDataForAConsumerThatHasLeftIsStored(t *testing.T) {
	withStore(t, func(r *rig) {
		gone, next, up := r.app(), r.app(), r.remote().serving("/p", 0)
		gone.ask("/p/1")
		gone.Close()
		pass(pit.Linger / 2)
		up.answer("/p/1")
		next.ask("/p/1")
		next.want("Data /p/1")
		up.want("Interest /p/1")
	})
}

func TestUndecodableDataIsNeitherForwardedNorStored(t *testing.T) {
	withStore(t, func(r *rig) {
		down, up := r.app(), r.app().serving("/p", 0)
		down.ask("/p/1")
		up.Inject(undecodableData(ndn.MustParseName("/p/1")))
		down.ask("/p/1")
		down.want()
		r.wantDrops(drop.Malformed, 1)
	})
}
