package transfer

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"golang.org/x/term"

	"github.com/tierfwd/tierfwd/ndn/security"
)

// PasswordVariable holds the password of key files.
const PasswordVariable = "FWD_KEY_PASSWORD"

const (
	maxDays = 36500
	// backdating allows for hosts whose clocks are behind.
	backdating = time.Hour
)

// NewKey makes a key and its certificate.
type NewKey struct {
	Identity string
	// Output is the path of both files, before .key and .cert. It defaults to the
	// identity's last component.
	Output string
	// Issuer is the key file that signs the certificate, for Days. Without it the
	// certificate signs itself, and is an anchor.
	Issuer string
	Days   int
	Log    io.Writer
}

// Run never replaces a file.
func (n NewKey) Run() error {
	identity, err := parseName(n.Identity)
	if err != nil {
		return err
	}
	key, err := security.GenerateKey(identity, security.ECDSA)
	if err == nil && n.Issuer != "" {
		key, err = n.certify(key)
	}
	if err != nil {
		return err
	}
	private, err := key.Export([]byte(os.Getenv(PasswordVariable)))
	if err != nil {
		return err
	}
	base := strings.TrimSuffix(cmp.Or(n.Output, identity.At(-1).String()), ".key")
	if err := writeNew(base+".key", private, 0o600); err != nil {
		return err
	}
	if err := writeNew(base+".cert", key.Certificate().Export(), 0o644); err != nil {
		return errors.Join(err, os.Remove(base+".key"))
	}
	use := "Give it to those who fetch, for 'fwd get --trust'."
	if n.Issuer != "" {
		use = "Those who fetch need only the anchor above it."
	}
	fmt.Fprintf(n.Log, "%s.key signs names under %s, with 'fwd put --key'. Keep it secret.\n%s.cert is its certificate. %s\n", base, identity, base, use)
	return nil
}

func (n NewKey) certify(key *security.Key) (*security.Key, error) {
	if n.Days < 1 || n.Days > maxDays {
		return nil, fmt.Errorf("--days %d: it must be 1 to %d", n.Days, maxDays)
	}
	issuer, err := LoadKey(n.Issuer, n.Log)
	if err != nil {
		return nil, fmt.Errorf("--issuer: %w", err)
	}
	if !key.Identity().HasPrefix(issuer.Identity()) {
		return nil, fmt.Errorf("--issuer: %s can certify only identities under %s", n.Issuer, issuer.Identity())
	}
	now := time.Now()
	certificate, err := issuer.Certify(key.Certificate(), now.Add(-backdating), now.AddDate(0, 0, n.Days))
	if err != nil {
		return nil, err
	}
	return key.WithCertificate(certificate)
}

func writeNew(path string, content []byte, perm os.FileMode) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, perm)
	if errors.Is(err, os.ErrExist) {
		return fmt.Errorf("%s exists; remove it, or choose another name with -o", path)
	} else if err != nil {
		return err
	}
	_, err = file.Write(content)
	if err = errors.Join(err, file.Sync(), file.Close()); err != nil {
		return errors.Join(err, os.Remove(path))
	}
	return nil
}

// ShowCertificate prints what a certificate file says.
func ShowCertificate(path string, out io.Writer) error {
	c, err := security.LoadCertificate(path)
	if err != nil {
		return err
	}
	from, until := c.Validity()
	_, err = fmt.Fprintf(out, "Name      %s\nIdentity  %s\nIssuer    %s\nValid     %s to %s\n",
		c.Name(), c.Identity(), c.Issuer(), from.Format(time.RFC3339), until.Format(time.RFC3339))
	return err
}

// LoadKey tries the password in the environment, then none, and then asks.
func LoadKey(path string, log io.Writer) (*security.Key, error) {
	password := os.Getenv(PasswordVariable)
	key, err := security.LoadKey(path, []byte(password))
	if errors.Is(err, security.ErrPassword) && password != "" {
		key, err = security.LoadKey(path, nil)
	}
	if !errors.Is(err, security.ErrPassword) {
		return key, err
	}
	if !isTerminal(os.Stdin) {
		if password == "" {
			err = fmt.Errorf("%s needs a password", path)
		}
		return nil, fmt.Errorf("%w; put it in %s", err, PasswordVariable)
	}
	fmt.Fprintf(log, "Password for %s: ", path)
	typed, err := term.ReadPassword(int(os.Stdin.Fd()))
	if fmt.Fprintln(log); err != nil {
		return nil, err
	}
	return security.LoadKey(path, typed)
}
