package security

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/tierfwd/tierfwd/internal/wire/tlv"
	"github.com/tierfwd/tierfwd/ndn"
)

// hubRules let any key that is certified down the name hierarchy register routes.
const hubRules = `
rule {
  id commands
  for interest
  filter { type name regex ^<localhop><nfd><rib>[<register><unregister>]<>{1,3}$ }
  checker {
    type customized
    sig-type ecdsa-sha256
    key-locator { type name regex ^<>*<KEY><>{1,3}$ }
  }
}
rule {
  id certificates
  for data
  checker {
    type customized
    key-locator {
      type name
      hyper-relation {
        k-regex ^(<>*)<KEY><>{1,3}$
        k-expand \\1
        h-relation is-prefix-of
        p-regex ^(<>*)$
        p-expand \\1
      }
    }
  }
}
trust-anchor { type dir dir anchors refresh 10s }
`

func withRules(t *testing.T, rules string, root *Key) (v *Validator, anchors string) {
	dir := t.TempDir()
	anchors = filepath.Join(dir, "anchors")
	must(0, os.Mkdir(anchors, 0o700))
	write(t, anchors, "root.cert", root.Certificate().Export())
	write(t, anchors, "README", []byte("Not a certificate."))
	return must(ParseRules(filepath.Join(dir, "rules.conf"), []byte(rules))), anchors
}

// oldCommand signs in the format of packet version 0.2.
func oldCommand(k *Key, uri string, at time.Time) *ndn.Interest {
	part := func(value []byte) ndn.Component { return ndn.Component{Type: ndn.TypeGeneric, Value: value} }
	n := name(uri).Append(ndn.Number(ndn.TypeGeneric, uint64(at.UnixMilli())), part(randomBytes(8)), part(tlv.Append(nil, typeSignatureInfo, k.info())))
	i := &ndn.Interest{Name: n.Append(part(tlv.Append(nil, typeSignatureValue, must(k.sign(n)))))}
	must(0, i.Decode(i.Append(nil)))
	return i
}

func TestChains(t *testing.T) {
	n := new(network)
	root := n.root("/ndn")
	site, yesterday := n.issue(root, "/ndn/site"), time.Now().AddDate(0, 0, -1)
	alice := n.issue(site, "/ndn/site/alice")
	long := root
	for range maxChain {
		long = n.issue(long, "/ndn")
	}
	byRules, _ := withRules(t, hubRules, root)
	for _, c := range []struct {
		what string
		key  *Key
		want error
	}{
		{"the anchor", root, nil},
		{"two levels", alice, nil},
		{"one certificate too many", n.issue(long, "/ndn"), ErrUntrusted},
		{"the longest chain", long, nil},
		{"an unknown root", n.issue(n.root("/ndn"), "/ndn/eve"), ErrUntrusted},
		{"a name outside its issuer's", n.issue(site, "/ndn/other"), ErrUntrusted},
		{"an expired certificate", n.issueUntil(site, "/ndn/site/old", yesterday), ErrExpired},
		{"an expired issuer", n.issue(n.issueUntil(root, "/ndn/old", yesterday), "/ndn/old/bob"), ErrExpired},
		{"a wrong signature", impostor(alice), ErrSignature},
		{"a forged certificate", n.issue(impostor(site), "/ndn/site/eve"), ErrSignature},
		{"an unpublished certificate", new(network).issue(site, "/ndn/site/shy"), ErrNoCertificate},
	} {
		for form, v := range map[string]*Validator{"short form": NewValidator(root.Certificate()), "rules": byRules} {
			i := must(c.key.SignCommand(name("/localhop/nfd/rib/register/x"), nil))
			want(t, c.what+", command, "+form, v.ValidateCommand(t.Context(), &i, c.key.Identity(), n.fetch), c.want)
			want(t, c.what+", Data, "+form, v.ValidateData(t.Context(), signed(c.key, c.key.Identity().String()+"/x"), n.fetch), c.want)
		}
	}
}

func TestAKeySignsOnlyUnderItsOwnName(t *testing.T) {
	n := new(network)
	root := n.root("/a")
	v, bob := NewValidator(root.Certificate()), n.issue(root, "/a/bob")
	want(t, "Data", v.ValidateData(t.Context(), signed(bob, "/a/bobby"), n.fetch), ErrUntrusted)
	i := must(bob.SignCommand(name("/register"), nil))
	want(t, "a shorter prefix", v.ValidateCommand(t.Context(), &i, name("/a"), n.fetch), ErrUntrusted)
	want(t, "a digest", v.ValidateData(t.Context(), decode((&ndn.Data{Name: name("/a/x")}).Append(nil)), n.fetch), ErrUntrusted)
	// The name of this certificate is under /a/KEY, but its identity is not.
	want(t, "a key of /a from /a/KEY", v.ValidateData(t.Context(), signed(n.issue(n.issue(root, "/a/KEY"), "/a"), "/a/x"), n.fetch), ErrUntrusted)
	_, fields, _, _ := tlv.Next(signed(bob, "/a/bob/x").Wire)
	want(t, "bytes after the signature", v.ValidateData(t.Context(), decode(tlv.Append(nil, ndn.TypeData, tlv.Append(fields, 200, "more"))), n.fetch), ErrSignature)
}

func TestSignerValidatorFollowsNoChain(t *testing.T) {
	n := new(network)
	operator := n.root("/operator")
	v := NewSignerValidator(operator.Certificate())
	want(t, "the key itself", v.ValidateData(t.Context(), signed(operator, "/anything"), n.fetch), nil)
	want(t, "its name alone", v.ValidateData(t.Context(), signed(impostor(operator), "/anything"), n.fetch), ErrSignature)
	want(t, "a key below it", v.ValidateData(t.Context(), signed(n.issue(operator, "/operator/x"), "/operator/x"), n.fetch), ErrUntrusted)
	underKey := n.issue(operator, operator.Certificate().KeyName().String()+"/x")
	want(t, "a key below its key's name", v.ValidateData(t.Context(), signed(underKey, "/anything"), n.fetch), ErrUntrusted)
}

func TestOnlyLocalPacketsFetchFromThisHostsScopes(t *testing.T) {
	for _, identity := range []string{"/localhost/app", "/localhop/app"} {
		n := new(network)
		root := n.root("/")
		key := n.issue(root, identity)
		v := NewValidator(root.Certificate())
		remote := must(key.SignCommand(name("/localhop/nfd/rib/register"), nil))
		want(t, "a remote command", v.ValidateCommand(t.Context(), &remote, key.Identity(), n.fetch), ErrUntrusted)
		if n.fetches > 0 {
			t.Errorf("a remote command sent an Interest under %s", identity)
		}
		local := must(key.SignCommand(name("/localhost/nfd/rib/register"), nil))
		want(t, "a local command", v.ValidateCommand(t.Context(), &local, key.Identity(), n.fetch), nil)
	}
}

func TestADigestNeverMakesAnAnchor(t *testing.T) {
	v := must(ParseRules("rules", []byte(`rule { id any for data checker { type customized sig-type sha256 } checker { type hierarchical } }`)))
	want(t, "Data", v.ValidateData(t.Context(), decode((&ndn.Data{Name: name("/a")}).Append(nil)), nil), nil)
	k := must(GenerateKey(name("/a"), ECDSA))
	c := *k.Certificate()
	c.data = *decode(must(k.signData(nil, &c.data, append([]byte{typeSignatureType, 1, 0}, c.data.SignatureInfo[3:]...))))
	n := &network{certificates: []*Certificate{&c}}
	want(t, "a certificate", v.ValidateData(t.Context(), signed(k, "/a/x"), n.fetch), ErrUntrusted)
}

func TestVerifiedCertificatesAreRememberedUntilAnIssuerExpires(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := new(network)
		root := n.root("/a")
		d := signed(n.issue(n.issueUntil(root, "/a/b", time.Now().Add(time.Minute)), "/a/b/c"), "/a/b/c/d")
		v := NewValidator(root.Certificate())
		want(t, "before fetching", v.ValidateData(t.Context(), d, nil), ErrNoCertificate)
		want(t, "fetching", v.ValidateData(t.Context(), d, n.fetch), nil)
		time.Sleep(time.Minute)
		want(t, "in the last second", v.ValidateData(t.Context(), d, nil), nil)
		time.Sleep(time.Second)
		want(t, "after it", v.ValidateData(t.Context(), d, n.fetch), ErrExpired)
		time.Sleep(21 * 366 * 24 * time.Hour)
		want(t, "after the anchor", v.ValidateData(t.Context(), signed(root, "/a/x"), n.fetch), ErrExpired)
	})
}

func TestMemoryIsBounded(t *testing.T) {
	v, now := NewValidator(), time.Now()
	for i := range maxRecentKeys {
		key := ndn.Name(fmt.Sprint(i))
		v.remember(key, signer{}, 0)
		want(t, "a new key", v.replays.admit(key, now, now), nil)
	}
	want(t, "one key too many", v.replays.admit(name("/a"), now, now), ErrReplay)
	later := now.Add(grace + time.Second)
	want(t, "later", v.replays.admit(name("/a"), later, later), nil)
	if len(v.verified) != maxVerified || len(v.replays.last) != 1 {
		t.Errorf("holds %d certificates and %d keys", len(v.verified), len(v.replays.last))
	}
}

func TestReplays(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		k := must(GenerateKey(name("/a"), ECDSA))
		v := NewValidator(k.Certificate())
		check := func(i *ndn.Interest) error { return v.ValidateCommand(t.Context(), i, name("/a"), nil) }
		first, second, third := must(k.SignCommand(name("/x"), nil)), must(k.SignCommand(name("/x"), nil)), must(k.SignCommand(name("/x"), nil))
		want(t, "a forgery from the future", check(oldCommand(impostor(k), "/x", time.Now().Add(time.Minute))), ErrSignature)
		want(t, "new", check(&second), nil)
		want(t, "again", check(&second), ErrReplay)
		want(t, "older", check(&first), ErrReplay)
		want(t, "too far ahead", check(oldCommand(k, "/x", time.Now().Add(grace+time.Second))), ErrReplay)
		time.Sleep(grace + time.Second)
		want(t, "stale", check(&third), ErrReplay)
		old := oldCommand(k, "/x", time.Now())
		want(t, "the old format", check(old), nil)
		want(t, "the old format again", check(old), ErrReplay)
		want(t, "unsigned", check(&ndn.Interest{Name: name("/x")}), ErrSignature)
	})
}

func TestRemovedAnchorTakesItsCertificatesAlong(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := new(network)
		root := n.root("/a")
		v, dir := withRules(t, hubRules, root)
		if anchors, err := v.Anchors(); len(anchors) != 1 || err == nil || !strings.Contains(err.Error(), "README") {
			t.Errorf("got %d anchors and %v", len(anchors), err)
		}
		d := signed(n.issue(root, "/a/b"), "/a/b/c")
		want(t, "with the anchor", v.ValidateData(t.Context(), d, n.fetch), nil)
		must(0, os.Remove(filepath.Join(dir, "root.cert")))
		time.Sleep(10 * time.Second)
		want(t, "without", v.ValidateData(t.Context(), d, n.fetch), ErrUntrusted)
	})
}

func TestRules(t *testing.T) {
	root := must(GenerateKey(name("/a"), ECDSA))
	anchor := fmt.Sprintf("\ntrust-anchor { type base64 base64-string %q }", root.Certificate().Export())
	const signer = "checker { type customized key-locator { type name name %s relation %s } }"
	for body, allowed := range map[string]bool{
		"checker { type hierarchical }":                                                                         true,
		"CHECKER { TYPE Hierarchical sig-type rsa-sha256 }":                                                     false,
		"checker { type hierarchical sig-type ed25519 } checker { type hierarchical }":                          true,
		"filter { type name name /b relation is-prefix-of } checker {type hierarchical}":                        false,
		"filter { type name regex <y> } filter { type name regex <x> } checker { type hierarchical }":           true,
		"checker { type customized sig-type sha256 } } rule { id second for data checker { type hierarchical }": false,
		fmt.Sprintf(signer, "/a", "equal"):                                                                      true,
		fmt.Sprintf(signer, "/a", "is-strict-prefix-of"):                                                        false,
		fmt.Sprintf(signer, "/", "is-strict-prefix-of"):                                                         true,
	} {
		v := must(ParseRules("rules", []byte("rule { id first for data "+body+" }"+anchor)))
		if err := v.ValidateData(t.Context(), signed(root, "/a/x"), nil); (err == nil) != allowed {
			t.Errorf("%s: got %v", body, err)
		}
		i := must(root.SignCommand(name("/a/x"), nil))
		want(t, "a command under rules for Data", v.ValidateCommand(t.Context(), &i, name("/a"), nil), ErrUntrusted)
	}
	want(t, "type any", must(ParseRules("rules", []byte("trust-anchor { type any }"))).ValidateCommand(t.Context(), new(ndn.Interest), nil, nil), nil)
}

func TestMistakesInRulesAreLocated(t *testing.T) {
	for _, c := range [][3]string{
		{"filter {", "filtre {", "rules:5: filtre"},
		{"for interest", "for all", "rules:4: for"},
		{"<>{1,3}$ }", "<>{3,1}$ }", "bad repetition"},
		{`k-expand \\1`, `k-expand \\2`, "no group 2"},
		{"ecdsa-sha256", "dsa", "ed25519"},
		{"10s", "10", "such as 1h"},
		{"dir anchors", `dir ""`, "empty"},
		{"type dir", "type folder", "file, dir, base64, any"},
	} {
		if _, err := ParseRules("rules", []byte(strings.Replace(hubRules, c[0], c[1], 1))); err == nil || !strings.Contains(err.Error(), c[2]) {
			t.Errorf("%s: got %v, want %q", c[1], err, c[2])
		}
	}
}

func FuzzRules(f *testing.F) {
	f.Add(hubRules[:strings.Index(hubRules, "trust-anchor")], "/localhop/nfd/rib/register/x")
	f.Add(`rule { id x for data filter { type name name /a relation equal } checker { type hierarchical } }`, "/a")
	k := must(GenerateKey(nil, ECDSA))
	f.Fuzz(func(t *testing.T, rules, uri string) {
		// Anchors would send the fuzzer through this host's files.
		if _, err := ndn.ParseName(uri); err != nil || strings.Contains(strings.ToLower(rules), "trust-") {
			return
		}
		if v, err := ParseRules("rules", []byte(rules)); err == nil && v.ValidateData(t.Context(), signed(k, uri), nil) == nil {
			t.Fatal("accepted a key without an anchor")
		}
	})
}
