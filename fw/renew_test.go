package fw

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/tierfwd/tierfwd/fw/internal/transport"
	"github.com/tierfwd/tierfwd/internal/wire/lp"
	"github.com/tierfwd/tierfwd/internal/wire/tlv"
	"github.com/tierfwd/tierfwd/ndn"
)

func lasting(name string, lifetime time.Duration) ndn.Interest {
	i := interest(name)
	i.Lifetime = lifetime
	return i
}

func hintedAt(hint string, i ndn.Interest) ndn.Interest {
	i.ForwardingHint = tlv.Append(nil, ndn.TypeName, ndn.MustParseName(hint))
	return i
}

func pass(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

func (p *peer) wantLifetime(name string, want time.Duration) lp.Frame {
	p.t.Helper()
	frame := p.want("Interest " + name)
	if got := interestIn(frame).Lifetime; got != want {
		p.t.Errorf("%s went upstream for %v, want %v", name, got, want)
	}
	return frame
}

func TestReaderThatJoinsAShorterInterestIsForwardedWhenThatEnds(t *testing.T) {
	for _, name := range Strategies() {
		if name == "random" { // which forwards each Interest
			continue
		}
		onFakeClock(t, Config{}, func(r *rig) {
			r.useStrategy(name)
			first, second, up := r.app(), r.app(), r.remote().serving("/p", 0)
			first.express(lasting("/p/1", 900*time.Millisecond))
			second.express(lasting("/p/1", 4*time.Second))
			up.want("Interest /p/1")
			pass(900 * time.Millisecond)
			up.wantLifetime("/p/1", 3100*time.Millisecond)
			up.answer("/p/1")
			first.want()
			second.want("Data /p/1")
		})
	}
}

func TestHopThatRefusedAShorterInterestIsAskedAgain(t *testing.T) {
	onFakeClock(t, Config{}, func(r *rig) {
		r.useStrategy("multicast")
		first, second, up := r.app(), r.app(), r.remote().serving("/p", 0)
		first.express(lasting("/p/1", time.Second))
		second.ask("/p/1")
		up.nack(up.want("Interest /p/1"), lp.Congestion)
		pass(time.Second)
		up.wantLifetime("/p/1", 3*time.Second)
	})
}

func TestShorterInterestDoesNotCutTheWaitOfAnother(t *testing.T) {
	onFakeClock(t, Config{}, func(r *rig) {
		patient, hasty, up := r.app(), r.app(), r.remote().serving("/", 0)
		patient.ask("/p/1")
		up.take()
		pass(time.Second)
		hasty.express(lasting("/p/1", time.Second))
		up.wantLifetime("/p/1", 3*time.Second)
		hasty.express(hintedAt("/elsewhere", lasting("/p/1", time.Second)))
		up.wantLifetime("/p/1", 3*time.Second)
	})
}

func TestLostUpstreamIsReplacedUnderANewNonce(t *testing.T) {
	onFakeClock(t, Config{}, func(r *rig) {
		down, first, second := r.app(), r.remote().serving("/p", 1), r.remote().serving("/p", 2)
		down.ask("/p/1")
		nonce := interestIn(first.want("Interest /p/1")).Nonce
		first.Close()
		pass(sweepInterval)
		if interestIn(second.want("Interest /p/1")).Nonce == nonce {
			r.t.Error("the old nonce could be taken for a loop")
		}
		second.inner().SetConn(nil)
		pass(time.Second)
		second.inner().SetConn(transport.Func(second.receive))
		pass(sweepInterval)
		second.want("Interest /p/1")
		down.want()
	})
}

func TestEachForwardingHintIsFollowed(t *testing.T) {
	onFakeClock(t, Config{}, func(r *rig) {
		first, second, a, b := r.app(), r.app(), r.remote().serving("/a", 0), r.remote().serving("/b", 0)
		first.express(hintedAt("/a", interest("/p/1")))
		second.express(hintedAt("/b", interest("/p/1")))
		a.want("Interest /p/1")
		b.want("Interest /p/1")
		b.answer("/p/1")
		first.want("Data /p/1")
		second.want("Data /p/1")
	})
}

func TestNackForOneHintHasTheOtherSentAgain(t *testing.T) {
	onFakeClock(t, Config{}, func(r *rig) {
		first, second, up := r.app(), r.app(), r.remote().serving("/", 0)
		first.express(hintedAt("/a", interest("/p/1")))
		up.take()
		second.express(hintedAt("/b", interest("/p/1")))
		up.nack(up.want("Interest /p/1"), lp.NoRoute)
		second.want("Nack /p/1, no route")
		pass(2 * timerResolution)
		again := up.want("Interest /p/1")
		up.nack(again, lp.NoRoute)
		first.want("Nack /p/1, no route")
		pass(time.Second)
		up.want()
	})
}

func TestSilentNeighbourIsUsedAgainOnceItAnswersAProbe(t *testing.T) {
	onFakeClock(t, Config{}, func(r *rig) {
		down, cheap, dear := r.app(), r.remote().serving("/p", 1), r.remote().serving("/p", 100)
		cheap.SetLiveness(false, true)
		down.ask("/p/1")
		pass(3 * time.Second)
		down.ask("/p/2")
		cheap.want("Interest /p/2")
		dear.answer("/p/2")
		cheap.answer("/p/2")
		down.ask("/p/3")
		cheap.want("Interest /p/3")
		dear.want("Interest /p/1", "Interest /p/2")
		down.want("Data /p/2")
	})
}
