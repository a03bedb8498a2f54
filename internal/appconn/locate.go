package appconn

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"

	"github.com/spf13/cobra"

	"github.com/tierfwd/tierfwd/internal/textfile"
)

const transportVariable = "NDN_CLIENT_TRANSPORT"

// SystemSocket is where NFD listens, and so where NDN applications look first.
func SystemSocket() string {
	if runtime.GOOS == "linux" {
		return "/run/nfd/nfd.sock"
	}
	return "/var/run/nfd/nfd.sock"
}

// UserSocket is where a router listens when it cannot write to [SystemSocket].
// Its folder may not exist yet, and only the user can create it.
func UserSocket() string {
	if dir := os.Getenv("XDG_RUNTIME_DIR"); dir != "" {
		return filepath.Join(dir, "tierfwd", "nfd.sock")
	}
	if dir, err := os.UserCacheDir(); err == nil {
		return filepath.Join(dir, "tierfwd", "nfd.sock")
	}
	return filepath.Join(os.TempDir(), fmt.Sprintf("tierfwd-%d", os.Getuid()), "nfd.sock")
}

// SocketFlag gives cmd and its subcommands the --socket flag, whose value goes
// to [Dial].
func SocketFlag(cmd *cobra.Command) *string {
	return cmd.PersistentFlags().String("socket", "",
		"the forwarder's socket `PATH`, or tcp://HOST:PORT (default: "+transportVariable+", client.conf, then the usual paths)")
}

// An endpoint is a place where a forwarder may listen.
type endpoint struct{ network, address string }

// locate lists the places to try, in order. A place that the user chose is the
// only one: falling back from it would talk to some other forwarder.
func locate(socket string, confFiles []string) ([]endpoint, error) {
	source, uri := "--socket", socket
	if uri == "" {
		source, uri = transportVariable, os.Getenv(transportVariable)
	}
	for _, file := range confFiles {
		if uri != "" {
			break
		}
		var err error
		uri, err = configuredTransport(file)
		if errors.Is(err, fs.ErrNotExist) || errors.Is(err, fs.ErrPermission) {
			continue
		}
		if err != nil {
			return nil, err
		}
		source = file
		break // as in ndn-cxx, only the first file counts
	}
	if uri == "" {
		return []endpoint{{"unix", SystemSocket()}, {"unix", UserSocket()}}, nil
	}
	e, err := parseTransport(uri)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", source, err)
	}
	return []endpoint{e}, nil
}

func clientConfFiles() []string {
	files := []string{"/usr/local/etc/ndn/client.conf", "/etc/ndn/client.conf"}
	if home, err := os.UserHomeDir(); err == nil {
		return append([]string{filepath.Join(home, ".ndn", "client.conf")}, files...)
	}
	return files
}

var transportLine = regexp.MustCompile(`(?i)^\s*transport\s*=\s*["']?(.*?)["']?(\s+[#;].*|\s*)$`)

// configuredTransport returns the transport key of a client.conf, or "".
func configuredTransport(file string) (string, error) {
	text, err := textfile.Open(file)
	if err != nil {
		return "", err
	}
	defer text.Close()
	lines := bufio.NewScanner(text)
	for lines.Scan() {
		if m := transportLine.FindStringSubmatch(lines.Text()); m != nil {
			return m[1], nil
		}
	}
	if err := lines.Err(); err != nil {
		return "", fmt.Errorf("%s: %w", file, err)
	}
	return "", nil
}

func parseTransport(uri string) (endpoint, error) {
	scheme, rest, found := strings.Cut(uri, "://")
	if !found {
		return endpoint{"unix", uri}, nil
	}
	switch scheme = strings.ToLower(scheme); scheme {
	case "unix":
		if rest != "" {
			return endpoint{scheme, rest}, nil
		}
	case "tcp", "tcp4", "tcp6":
		if u, err := url.Parse(uri); err == nil && u.Hostname() != "" {
			return endpoint{scheme, net.JoinHostPort(u.Hostname(), cmp.Or(u.Port(), "6363"))}, nil
		}
	}
	return endpoint{}, fmt.Errorf("bad transport %q: write unix:///path or tcp://host:port", uri)
}
