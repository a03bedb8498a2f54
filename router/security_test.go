package router_test

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/tierfwd/tierfwd/internal/appconn"
	"github.com/tierfwd/tierfwd/internal/status"
	"github.com/tierfwd/tierfwd/internal/wire/nfd"
	"github.com/tierfwd/tierfwd/ndn"
	"github.com/tierfwd/tierfwd/ndn/security"
	"github.com/tierfwd/tierfwd/router"
	"github.com/tierfwd/tierfwd/router/config"
	"github.com/tierfwd/tierfwd/test/routertest"
)

func trusting(t *testing.T, roots ...*security.Key) (trust config.Trust) {
	for _, root := range roots {
		trust.Anchors = append(trust.Anchors, routertest.CertificateFile(t, root))
	}
	return trust
}

// publisher answers under /site with the certificates that it was given, and
// otherwise with Data that names its signer in its content.
type publisher struct {
	t        *testing.T
	consumer *appconn.Conn
	signer   atomic.Pointer[security.Key]
	noCache  atomic.Bool
}

func startPublisher(t *testing.T, r *routertest.Router, signer *security.Key, served ...*security.Key) *publisher {
	p, conn, prefix := &publisher{t: t, consumer: r.Dial(t)}, r.Dial(t), ndn.MustParseName("/site")
	p.signer.Store(signer)
	conn.Serve(prefix, func(r *appconn.Request) {
		key := p.signer.Load()
		wire, _ := key.SignData(nil, &ndn.Data{Name: r.Name, Content: key.Certificate().Wire()})
		for _, k := range served {
			if k.Certificate().Name().HasPrefix(r.Name) {
				wire = k.Certificate().Wire()
			}
		}
		r.NoCache = p.noCache.Load()
		_ = r.Reply(&ndn.Data{Wire: wire}) // the consumer notices a failure
	})
	must(t, conn.Register(t.Context(), prefix, nfd.OriginApp))
	return p
}

// expect fetches a name, and requires Data that a key has signed.
func (p *publisher) expect(uri string, mustBeFresh bool, signer *security.Key) {
	p.t.Helper()
	d, err := p.consumer.Express(p.t.Context(), ndn.Interest{Name: ndn.MustParseName(uri), MustBeFresh: mustBeFresh, Lifetime: time.Minute})
	must(p.t, err)
	if !slices.Equal(d.Content, signer.Certificate().Wire()) {
		p.t.Fatalf("%s is signed by %v, want %v", uri, security.KeyLocator(d), signer.Certificate().Name())
	}
}

func awaitChecked(t *testing.T, r *routertest.Router, verified, untrusted uint64) {
	t.Helper()
	awaitStatus(t, r, "the Data has been checked", func(s status.Snapshot) bool {
		p := s.Security.Prefixes[0]
		return p.Verified == verified && p.Refused["untrusted"] == untrusted
	})
}

func TestOnlyVerifiedDataIsStored(t *testing.T) {
	root, forger := routertest.NewKey(t, nil, "/site"), routertest.NewKey(t, nil, "/elsewhere")
	owner := routertest.NewKey(t, root, "/site/videos")
	cfg := routertest.Config(t)
	cfg.Security.Verify = []config.VerifiedPrefix{{Prefix: "/site/videos/a", Trust: trusting(t, root)}}
	r := routertest.Start(t, cfg)
	p := startPublisher(t, r, forger, owner)

	const name = "/site/videos/a/1"
	p.expect(name, false, forger) // forwarding does not wait
	p.expect("/site/unchecked", false, forger)
	awaitChecked(t, r, 0, 1)
	var text strings.Builder
	must(t, r.Router.Explain(ndn.MustParseName(name)).Print(&text))
	for _, want := range []string{"nowhere", "1 refused (untrusted)", name + " is outside /elsewhere"} {
		if !strings.Contains(text.String(), want) {
			t.Errorf("the explanation lacks %q:\n%s", want, &text)
		}
	}

	p.signer.Store(owner)
	p.expect(name, false, owner)
	p.expect("/site/unchecked", false, forger)
	awaitChecked(t, r, 1, 1)

	// The stored Data is stale, so MustBeFresh lets a forgery of the same name in.
	p.signer.Store(forger)
	p.expect(name, true, forger)
	awaitChecked(t, r, 1, 2)
	p.noCache.Store(true)
	p.expect(name, true, forger)
	p.expect(name, false, owner)
	if got := r.Get(t, "/metrics"); !strings.Contains(got, `fwd_cs_unverified_total{prefix="/site/videos/a",reason="untrusted"} 2`) {
		t.Errorf("the metrics do not count the forgeries:\n%s", got)
	}
}

func TestAnchorThatCannotSignUnderItsPrefixIsAWarning(t *testing.T) {
	cfg, site := routertest.Config(t), trusting(t, routertest.NewKey(t, nil, "/ndn/site"))
	for prefix, want := range map[string]int{"/ndn": 0, "/ndn/site/videos": 0, "/ndn/other": 1} {
		cfg.Security.Verify = []config.VerifiedPrefix{{Prefix: prefix, Trust: site}}
		if warnings, err := router.CheckFiles(cfg); err != nil || len(warnings) != want {
			t.Errorf("%s: %v, %v", prefix, warnings, err)
		}
	}
}

func TestDiskKeepsOnlyWhatThisConfigWouldVerify(t *testing.T) {
	first, second := routertest.NewKey(t, nil, "/site"), routertest.NewKey(t, nil, "/site")
	cfg := routertest.Config(t)
	cfg.Policy.Name = "lru"
	for _, run := range []struct {
		what           string
		anchors        []*security.Key
		upstream, want *security.Key
	}{
		{"unchecked", nil, second, second},
		{"a new prefix is erased", []*security.Key{first}, first, first},
		{"an added anchor erases nothing", []*security.Key{first, second}, second, first},
		{"a removed anchor erases", []*security.Key{second}, second, second},
		{"unchecked again", nil, first, second},
		{"an unchecked run voids the record", []*security.Key{second, first}, first, first},
	} {
		t.Log(run.what)
		if cfg.Security.Verify = nil; run.anchors != nil {
			cfg.Security.Verify = []config.VerifiedPrefix{{Prefix: "/site", Trust: trusting(t, run.anchors...)}}
		}
		r := routertest.Start(t, cfg)
		startPublisher(t, r, run.upstream).expect("/site/a", false, run.want)
		awaitStatus(t, r, "the Data is stored and recorded", func(s status.Snapshot) bool {
			record, _ := os.ReadFile(cfg.Store.Disks[0].Path + ".verified")
			return s.Store.Packets == 1 && s.Store.Tiers[0].Objects+s.Store.Tiers[1].Objects == 1 && strings.Contains(string(record), "/site") == (run.anchors != nil)
		})
		must(t, r.Stop())
	}
}

func TestPrefixesReachAHubOnceItTrustsTheirRoot(t *testing.T) {
	root := routertest.NewKey(t, nil, "/site")
	department := routertest.NewKey(t, root, "/site/physics")
	alice := routertest.NewKey(t, department, "/site/physics/alice")
	hubConfig := routertest.Config(t)
	hubConfig.Security.RemoteRegistration = trusting(t, routertest.NewKey(t, nil, "/site"))
	hub := routertest.Start(t, hubConfig)

	cfg, dir := routertest.Config(t), t.TempDir()
	cfg.Routes = []config.Route{{Prefix: "/localhop/nfd", Via: "udp://" + hub.UDP}}
	p := &cfg.Security.Propagate
	p.Keys, p.Certificates = []string{filepath.Join(dir, "alice.key")}, []string{routertest.CertificateFile(t, department), routertest.CertificateFile(t, root)}
	exported, err := alice.Export([]byte("two words"))
	must(t, err)
	must(t, os.WriteFile(p.Keys[0], exported, 0o600))
	if _, err := router.CheckFiles(cfg); err == nil || !strings.Contains(err.Error(), "needs a password") {
		t.Errorf("without a password: %v", err)
	}
	p.PasswordFile = filepath.Join(dir, "password")
	must(t, os.WriteFile(p.PasswordFile, []byte("\uFEFFtwo words\r\n"), 0o600))
	file := routertest.Publish(t, routertest.Start(t, cfg).Dial(t), "/site/physics/alice/notes", 20_000)

	awaitStatus(t, hub, "the hub has refused", func(s status.Snapshot) bool { return s.Security.RefusedCommands > 0 })
	hubConfig.Security.RemoteRegistration.Anchors = []string{filepath.Join(dir, "absent")}
	if err := reload(hub, hubConfig); err == nil || !strings.Contains(err.Error(), "security.remote_registration") {
		t.Errorf("a reload without its anchor: %v", err)
	}
	hubConfig.Security.RemoteRegistration = trusting(t, root)
	must(t, reload(hub, hubConfig))
	awaitStatus(t, hub, "the hub has the route", func(s status.Snapshot) bool {
		return slices.ContainsFunc(s.Routes, func(r status.Route) bool { return r.Prefix == "/site/physics/alice" && r.Cost == 15 })
	})
	file.Fetch(t, hub.Dial(t))
}

func TestPrivileges(t *testing.T) {
	operator, other := routertest.NewKey(t, nil, "/operator"), routertest.NewKey(t, nil, "/other")
	cfg, name := routertest.Config(t), ndn.MustParseName("/other/a")
	cfg.Security.LocalRegistration = trusting(t, other)
	cfg.Security.Privileges = []config.Privilege{
		{Certificate: routertest.CertificateFile(t, operator), Modules: []string{"fib", "cs"}},
		{Certificate: config.Anyone, Modules: []string{"cs"}},
	}
	conn := routertest.Start(t, cfg).Dial(t)
	for _, c := range []struct {
		key  *security.Key
		path string
		want nfd.Status
	}{
		{operator, "fib/add-nexthop", nfd.StatusOK}, {other, "fib/add-nexthop", nfd.StatusForbidden},
		{other, "cs/erase", nfd.StatusOK}, {operator, "strategy-choice/unset", nfd.StatusForbidden},
		{other, "rib/register", nfd.StatusOK}, {operator, "rib/register", nfd.StatusForbidden},
	} {
		command, err := c.key.SignCommand(nfd.Name(nfd.LocalPrefix, c.path).Append(nfd.Component(&nfd.Parameters{Name: &name})), nil)
		must(t, err)
		d, err := conn.Express(t.Context(), command)
		must(t, err)
		var got nfd.Response
		if must(t, nfd.Decode(d.Content, &got)); got.Status != c.want {
			t.Errorf("%s by %v: got %d %s, want %d", c.path, c.key.Identity(), got.Status, got.Text, c.want)
		}
	}
}
