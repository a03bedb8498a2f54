//go:build interop

package interop

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tierfwd/tierfwd/internal/appconn"
	"github.com/tierfwd/tierfwd/internal/wire/nfd"
	"github.com/tierfwd/tierfwd/ndn"
	"github.com/tierfwd/tierfwd/ndn/security"
)

// testbedVariable may name a checkout of named-data/testbed. Its templates are then
// used in place of the files in testdata, which have the same policy.
const testbedVariable = "NDN_TESTBED"

const password = "secret"

// keyChain is ndn-cxx's store of keys, which ndnsec fills.
type keyChain struct{ *host }

func newKeyChain(t *testing.T) keyChain { return keyChain{newHost(t)} }

func (k keyChain) environment() string {
	return fmt.Sprintf("NDN_CLIENT_PIB=pib-sqlite3:%s NDN_CLIENT_TPM=tpm-file:%[1]s", k.dir)
}

func (k keyChain) ndnsec(format string, args ...any) []byte {
	k.t.Helper()
	return []byte(k.run("env " + k.environment() + " ndnsec " + fmt.Sprintf(format, args...)))
}

// identity is a key in a key chain, and the files that ndnsec has written of it.
type identity struct {
	chain                   keyChain
	name, certFile, keyFile string
	*security.Key
}

// generate makes a key that an issuer certifies, or with a nil issuer a root.
func (k keyChain) generate(issuer *identity, name, certGenFlags string) *identity {
	k.t.Helper()
	base := strings.ReplaceAll(name, "/", "_")
	id := &identity{chain: k, name: name, certFile: k.file(base+".cert", k.ndnsec("key-gen %s", name))}
	if certGenFlags == "" { // by default a certificate is valid only from the next whole second
		certGenFlags = "-S " + time.Now().UTC().Add(-time.Hour).Format("20060102150405")
	}
	if issuer != nil {
		k.file(base+".cert", issuer.chain.ndnsec("cert-gen -s %s %s %s", issuer.name, certGenFlags, id.certFile))
		k.ndnsec("cert-install %s", id.certFile)
	}
	id.keyFile = k.file(base+".key", k.ndnsec("export -P %s %s", password, name))
	var err error
	id.Key, err = security.LoadKey(id.keyFile, []byte(password))
	must(k.t, err)
	return id
}

// anchorFolder returns a folder that holds the identity's certificate.
func (id *identity) anchorFolder() string {
	dir := id.chain.t.TempDir()
	must(id.chain.t, os.Link(id.certFile, filepath.Join(dir, "root.cert")))
	return dir
}

func serveCertificates(conn *appconn.Conn, identities ...*identity) {
	for _, id := range identities {
		conn.Serve(id.Certificate().KeyName(), func(r *appconn.Request) {
			_ = r.Reply(&ndn.Data{Wire: id.Certificate().Wire()}) // the command's status shows a failure
		})
	}
}

// template reads the testbed's template of a file, or else our stand-in for it.
func template(t *testing.T, theirs, ours string) string {
	path := filepath.Join("testdata", ours)
	if checkout := os.Getenv(testbedVariable); checkout != "" {
		path = filepath.Join(checkout, "templates", theirs)
	}
	t.Log("using", path)
	text, err := os.ReadFile(path)
	must(t, err)
	return string(text)
}

// startHub runs a testbed router for the made-up site /ndn/example.
func (m *machine) startHub(program string, root *identity) {
	conf := template(m.t, "nfd/nfd.conf.j2", "hub.conf")
	edits := [][2]string{
		{`(?s)\{% if memsize.*?\{% endif %\}`, "cs_max_packets 32768"}, {`(?s)\{% for region.*?\{% endfor %\}`, "/ndn/example"},
		{`\{\{ *(tcp|udp)_port *\}\}`, "6363"}, {`/run/nfd/nfd\.sock`, m.socket()}, {`/keys/anchors`, root.anchorFolder()},
	}
	if program == "nfd" { // which may have been built without WebSocket
		edits = append(edits, [2]string{`(?ms)^\s*websocket\s*\{.*?^\s*\}`, ""})
	}
	for _, edit := range edits {
		conf = regexp.MustCompile(edit[0]).ReplaceAllLiteralString(conf, edit[1])
	}
	m.startForwarder(program, conf, "", "")
	m.await("nfdc fib list", "/localhop/nfd")
}

func TestRemoteRegistrationAsOnTheTestbed(t *testing.T) {
	for _, program := range []string{"fwd", "nfd"} {
		t.Run(program, func(t *testing.T) {
			need(t, "ndnsec", "nfd", "nfdc")
			t.Parallel()
			keys := newKeyChain(t)
			root, otherRoot := keys.generate(nil, "/ndn", ""), newKeyChain(t).generate(nil, "/ndn", "")
			site := keys.generate(root, "/ndn/example", "")
			alice, outsider := keys.generate(site, "/ndn/example/alice", ""), keys.generate(site, "/ndn/elsewhere/bob", "")
			expired := keys.generate(site, "/ndn/example/carol", "-S 20200101000000 -E 20210101000000")
			stranger := keys.generate(otherRoot, "/ndn/example/dave", "")

			hub, visitor := newMachine(t), newMachine(t)
			join(1, hub, visitor)
			hub.startHub(program, root)
			conn := visitor.dial("10.0.1.1:6363")
			serveCertificates(conn, otherRoot, site, alice, outsider, expired, stranger)

			sign := func(id *identity, verb, suffix string) ndn.Interest {
				prefix := ndn.MustParseName(id.name + suffix)
				i, err := id.SignCommand(nfd.Name(nfd.RemotePrefix, "rib/"+verb).Append(nfd.Component(&nfd.Parameters{Name: &prefix})), nil)
				must(t, err)
				return i
			}
			expect := func(what string, command ndn.Interest, want nfd.Status) {
				command.Lifetime, command.Nonce = patience, 0
				d, err := conn.Express(t.Context(), command)
				must(t, err)
				var got nfd.Response
				must(t, nfd.Decode(d.Content, &got))
				if t.Logf("%s: %d %s", what, got.Status, got.Text); got.Status != want {
					t.Errorf("%s: want %d", what, want)
				}
			}
			good := sign(alice, "register", "/good")
			expect("two levels below the root", good, nfd.StatusOK)
			hub.run("nfdc cs erase /localhop") // NFD would answer the replay with its cached reply
			expect("a replay", good, nfd.StatusForbidden)
			expect("an unknown root", sign(stranger, "register", "/bad"), nfd.StatusForbidden)
			expect("a name outside its issuer's", sign(outsider, "register", "/bad"), nfd.StatusForbidden)
			expect("an expired certificate", sign(expired, "register", "/bad"), nfd.StatusForbidden)
			forged := sign(alice, "register", "/bad")
			forged.Name, forged.SignatureValue, forged.Wire = forged.Name.Prefix(-1), slices.Clone(good.SignatureValue), nil
			must(t, forged.Decode(forged.Append(nil)))
			expect("a wrong signature", forged, nfd.StatusForbidden)
			hub.await("nfdc fib list", "/ndn/example/alice/good ")
			if routes := hub.run("nfdc route list"); strings.Contains(routes, "/bad") {
				t.Errorf("a refused command made a route:\n%s", routes)
			}
			expect("unregistering", sign(alice, "unregister", "/good"), nfd.StatusOK)
			hub.awaitOutput("nfdc fib list", func(out string) bool { return !strings.Contains(out, "/good") })
		})
	}
}

// startEndHost runs a forwarder that trusts its own applications. rib is added to
// that section.
func (m *machine) startEndHost(program, rib, flags, environment string) {
	conf := strings.NewReplacer("listen no", "listen yes", "rib {", "rib {\n"+rib).Replace(fmt.Sprintf(nfdConfig, m.socket(), 6363))
	m.startForwarder(program, conf, flags, environment)
}

func TestPrefixPropagation(t *testing.T) {
	for _, pair := range [][2]string{{"nfd", "fwd"}, {"fwd", "nfd"}} {
		t.Run(pair[0]+" to "+pair[1], func(t *testing.T) {
			need(t, "ndnsec", "nfd", "nfdc")
			t.Parallel()
			authority, keys := newKeyChain(t), newKeyChain(t)
			root := authority.generate(nil, "/ndn", "")
			site := authority.generate(root, "/ndn/example", "")
			alice := keys.generate(site, "/ndn/example/alice", "")
			hub, laptop := newMachine(t), newMachine(t)
			join(1, hub, laptop)
			hub.startHub(pair[1], root)

			if pair[0] == "nfd" { // fwd serves the certificates itself
				repository, err := appconn.Dial(t.Context(), hub.socket())
				must(t, err)
				defer repository.Close()
				serveCertificates(repository, site, alice)
				for _, id := range []*identity{site, alice} {
					must(t, repository.Register(t.Context(), id.Certificate().KeyName(), nfd.OriginApp))
				}
			}

			laptop.startEndHost(pair[0], "auto_prefix_propagate {\n cost 17\n }\n",
				"--propagate-key "+alice.keyFile+" --propagate-certificate "+site.certFile+
					" --propagate-password-file "+laptop.file("password", []byte(password+"\n")), keys.environment())
			laptop.run("nfdc route add /localhop/nfd udp4://10.0.1.1:6363")
			content := []byte("from the laptop")
			stop := laptop.start("fwd put /ndn/example/alice/notes", content)
			hub.await("nfdc route list", `prefix=/ndn/example/alice nexthop=\d+ origin=client`)
			hub.fetch("fwd get /ndn/example/alice/notes", content)
			if pair[0] == "nfd" {
				return // NFD 24.07-31 sends no cost, and aborts when it withdraws a prefix
			}
			hub.run("nfdc route list", "origin=client cost=17")
			stop()
			hub.awaitOutput("nfdc route list", func(out string) bool { return !strings.Contains(out, "origin=client") })
		})
	}
}
