package mgmt

import (
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/tierfwd/tierfwd/internal/wire/lp"
	"github.com/tierfwd/tierfwd/internal/wire/nfd"
	"github.com/tierfwd/tierfwd/ndn"
	"github.com/tierfwd/tierfwd/ndn/security"
)

// newKey makes a key that an issuer has certified, or with none a root.
func newKey(t testing.TB, issuer *security.Key, identity string) *security.Key {
	t.Helper()
	k, err := security.GenerateKey(*name(identity), security.ECDSA)
	must(t, err)
	if issuer != nil {
		c, err := issuer.Certify(k.Certificate(), time.Now().Add(-time.Hour), time.Now().Add(24*time.Hour))
		must(t, err)
		k, err = k.WithCertificate(c)
		must(t, err)
	}
	return k
}

func (a *app) sign(k *security.Key, path, prefix string) ndn.Interest {
	i, err := k.SignCommand(nfd.Name(a.prefix, path).Append(nfd.Component(&nfd.Parameters{Name: name(prefix)})), nil)
	must(a.t, err)
	return i
}

// answer sends a command, serves these keys' certificates meanwhile, and requires a
// status with a text that holds words.
func (a *app) answer(command ndn.Interest, want nfd.Status, words string, serve ...*security.Key) {
	a.t.Helper()
	a.express(command)
	for {
		f := a.next()
		var i ndn.Interest
		if i.Decode(f.Fragment) == nil {
			for _, k := range serve {
				if k.Certificate().Name().HasPrefix(i.Name) {
					a.send(k.Certificate().Wire())
				}
			}
			continue
		}
		var d ndn.Data
		var r nfd.Response
		must(a.t, d.Decode(f.Fragment))
		must(a.t, nfd.Decode(d.Content, &r))
		if r.Status != want || !strings.Contains(r.Text, words) {
			a.t.Fatalf("got %d %q, want %d with %q", r.Status, r.Text, want, words)
		}
		return
	}
}

// asHub runs a test whose app sends remote commands to a router that trusts root.
func asHub(t *testing.T, test func(t *testing.T, r *router, a *app, root *security.Key)) {
	synctest.Test(t, func(t *testing.T) {
		root := newKey(t, nil, "/ndn")
		r := startRouter(t, Config{Trust: Trust{Remote: security.NewValidator(root.Certificate())}})
		a := r.attach()
		a.prefix = nfd.RemotePrefix
		test(t, r, a, root)
	})
}

func TestRemoteCommandsNeedAChainToAnAnchor(t *testing.T) {
	asHub(t, func(t *testing.T, r *router, a *app, root *security.Key) {
		site, stranger := newKey(t, root, "/ndn/site"), newKey(t, nil, "/ndn")
		alice := newKey(t, site, "/ndn/site/alice")
		a.command(nfd.StatusForbidden, "rib/register", nfd.Parameters{Name: name("/ndn/unsigned")})
		a.answer(a.sign(stranger, "rib/register", "/ndn/x"), nfd.StatusForbidden, "not an anchor", stranger)
		a.answer(a.sign(alice, "rib/register", "/ndn/site/bob"), nfd.StatusForbidden, "outside")
		a.answer(a.sign(alice, "rib/register", "/ndn/site/alice"), nfd.StatusForbidden, "missing certificate", alice)
		command := a.sign(alice, "rib/register", "/ndn/site/alice")
		a.answer(command, nfd.StatusOK, "", alice, site)
		a.answer(command, nfd.StatusForbidden, "replayed")
		must(t, r.SetTrust(Trust{Remote: security.NewValidator(root.Certificate())}))
		a.answer(command, nfd.StatusForbidden, "replayed", alice, site)
		if r.routeCount() != 1 || r.Refused() != 6 {
			t.Errorf("%d routes and %d refusals", r.routeCount(), r.Refused())
		}
		must(t, r.SetTrust(Trust{}))
		a.express(a.sign(root, "rib/register", "/ndn"))
		a.nack(lp.NoRoute)
	})
}

func TestCertificatesAreAlsoFetchedByTheFIB(t *testing.T) {
	asHub(t, func(t *testing.T, r *router, a *app, root *security.Key) {
		alice, repository := newKey(t, root, "/ndn/alice"), r.attach()
		repository.ok("rib/register", nfd.Parameters{Name: name("/ndn")})
		go func() {
			<-repository.frames
			repository.send(alice.Certificate().Wire())
		}()
		a.answer(a.sign(alice, "rib/register", "/ndn/alice"), nfd.StatusOK, "")
	})
}

func TestForgedCertificateDoesNotLockTheKeyOut(t *testing.T) {
	asHub(t, func(t *testing.T, r *router, a *app, root *security.Key) {
		alice := newKey(t, root, "/ndn/alice")
		a.express(a.sign(alice, "rib/register", "/ndn/alice"))
		a.next()
		a.send((&ndn.Data{Name: alice.Certificate().Name(), Freshness: time.Hour}).Append(nil))
		if got := a.response(); got.Status != nfd.StatusForbidden {
			t.Fatalf("got %+v", got)
		}
		a.answer(a.sign(alice, "rib/register", "/ndn/alice"), nfd.StatusOK, "", alice)
	})
}

func TestFloodIsCheckedSlowlyAndLetsOthersIn(t *testing.T) {
	for _, path := range []string{"rib/register", "rib/announce", "faces/destroy"} { // untrusted, malformed, not served
		asHub(t, func(t *testing.T, r *router, flood *app, root *security.Key) {
			send := func() {
				for range maxQueuedPerRemoteFace {
					flood.submit(path, nfd.Parameters{Name: name("/ndn")})
				}
			}
			send()
			time.Sleep(time.Second)
			before := r.Refused()
			send()
			synctest.Wait()
			if got, most := len(flood.frames), refusalBurst+int(time.Second/refusalInterval); got < most/2 || got > most {
				t.Errorf("%s: %d answers to bad commands in a second, want about %d", path, got, most)
			}
			if dropped := r.Refused() - before; dropped < maxQueuedPerRemoteFace/2 {
				t.Errorf("%s: counted %d commands that found no room", path, dropped)
			}
			honest, start := r.attach(), time.Now()
			honest.prefix = nfd.RemotePrefix
			honest.answer(honest.sign(root, "rib/register", "/ndn"), nfd.StatusOK, "")
			if waited := time.Since(start); waited > 2*refusalInterval {
				t.Errorf("%s: a good command waited %v", path, waited)
			}
		})
	}
}

func TestBurstOfGoodCommandsGetsANack(t *testing.T) {
	asHub(t, func(t *testing.T, _ *router, a *app, root *security.Key) {
		alice := newKey(t, root, "/ndn/alice")
		a.express(a.sign(alice, "rib/register", "/ndn/alice"))
		a.next() // the others wait behind this Interest for her certificate
		for range maxQueuedPerRemoteFace + 1 {
			a.express(a.sign(alice, "rib/register", "/ndn/alice"))
		}
		a.nack(lp.Congestion)
	})
}

func TestLocalCommandsAreCheckedByModule(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		operator := newKey(t, nil, "/operator")
		a := startRouter(t, Config{Trust: Trust{Local: map[string]*security.Validator{
			"fib": security.NewSignerValidator(operator.Certificate()), "cs": security.NewSignerValidator(),
		}}}).attach()
		a.command(nfd.StatusForbidden, "fib/add-nexthop", nfd.Parameters{Name: name("/a")})
		a.answer(a.sign(operator, "fib/add-nexthop", "/a"), nfd.StatusOK, "")
		a.answer(a.sign(operator, "cs/erase", "/a"), nfd.StatusForbidden, "not among")
		a.ok("rib/register", nfd.Parameters{Name: name("/b")})
		if got := list[nfd.FIBEntry](a, "fib/list"); len(got) != 3 {
			t.Errorf("the FIB has %d entries, want management's, /a and /b", len(got))
		}
	})
}

func TestAnnouncementsAreChecked(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		owner := newKey(t, nil, "/a")
		a := startRouter(t, Config{Trust: Trust{Announcements: security.NewValidator(owner.Certificate())}}).attach()
		for prefix, want := range map[string]nfd.Status{"/a/b": nfd.StatusOK, "/b": nfd.StatusForbidden} {
			var d ndn.Data
			must(t, d.Decode((&nfd.Announcement{Prefix: *name(prefix), ExpirationMs: 60_000}).Encode(1)))
			wire, err := owner.SignData(nil, &d)
			must(t, err)
			a.answer(nfd.Sign(nfd.Name(a.prefix, "rib/announce"), d.Wire, time.Now()), nfd.StatusForbidden, "digest")
			a.answer(nfd.Sign(nfd.Name(a.prefix, "rib/announce"), wire, time.Now()), want, "")
		}
	})
}
