package docs

import (
	"fmt"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/tierfwd/tierfwd/internal/fwdtest"
)

// manual answers questions about commands from the binary's own help.
type manual struct {
	t    *testing.T
	help map[string]string
}

func (m manual) of(command []string) string {
	key := strings.Join(command, " ")
	if m.help[key] == "" {
		out, err := exec.Command(fwdtest.Binary(m.t), slices.Concat(command, []string{"--help"})...).CombinedOutput()
		if err != nil {
			m.t.Fatalf("fwd %s --help: %v\n%s", key, err, out)
		}
		_, m.help[key], _ = strings.Cut(string(out), "Usage:")
	}
	return m.help[key]
}

var (
	subcommand = regexp.MustCompile(`^[a-z][a-z-]*$`)
	flag       = regexp.MustCompile(`^\[?(--?[a-zA-Z][a-zA-Z0-9-]*)`)
	// takesArguments matches a usage line such as "fwd lab SCENARIO [flags]".
	takesArguments = regexp.MustCompile(`^\n  fwd[a-z -]* \[?[A-Z]`)
)

// check reports a subcommand or flag of a command line that does not exist.
func (m manual) check(words []string) error {
	var command []string
	for _, word := range words {
		help := m.of(command)
		if !subcommand.MatchString(word) || !strings.Contains(help, "[command]") {
			break
		}
		if strings.Contains(help, "\n  "+word+" ") && word != "fwd" {
			command = append(command, word)
			continue
		}
		if takesArguments.MatchString(help) {
			break
		}
		return fmt.Errorf("there is no command %q", strings.Join(append(command, word), " "))
	}
	for _, word := range words {
		if f := flag.FindStringSubmatch(word); f != nil && !regexp.MustCompile(` `+f[1]+`[ ,\[]`).MatchString(m.of(command)) {
			return fmt.Errorf("fwd %s has no flag %s", strings.Join(command, " "), f[1])
		}
	}
	return nil
}

// Examples that are too long or privileged to run, and commands named in the
// text, must at least exist.
func TestMentionedCommandsExist(t *testing.T) {
	m := manual{t, map[string]string{}}
	prompt, inline := regexp.MustCompile(`(?m)^ *[$#] (.*)`), regexp.MustCompile("`((?:bin/)?fwd [^`\n]*)`")
	call := regexp.MustCompile(`(?:^|[\s(/])fwd ([^|;&#<>)]*)`)
	for _, p := range pages(t) {
		lines := inline.FindAllStringSubmatch(p.prose(), -1)
		for _, b := range p.blocks("console") {
			lines = append(lines, prompt.FindAllStringSubmatch(strings.ReplaceAll(b.text, "\\\n", " "), -1)...)
		}
		for _, line := range lines {
			for _, c := range call.FindAllStringSubmatch(strings.ReplaceAll(line[1], `\|`, "|"), -1) {
				if err := m.check(strings.Fields(c[1])); err != nil {
					t.Errorf("%s: %s: %v", p.name, line[1], err)
				}
			}
		}
	}
}

func TestTheCheckFindsMistakes(t *testing.T) {
	m := manual{t, map[string]string{}}
	for line, valid := range map[string]bool{"run --dram 1GiB": true, "run --dra 1GiB": false, "config verify": false, "start": false} {
		if err := m.check(strings.Fields(line)); (err == nil) != valid {
			t.Errorf("fwd %s: got %v", line, err)
		}
	}
}
