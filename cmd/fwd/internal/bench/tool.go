package bench

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"os/exec"
	"strings"
)

// A tool is a program that publishes or fetches.
type tool struct{ *exec.Cmd }

// tool prepares the command line of the entrant's kind, as an application of r.
func (e *entrant) tool(ctx context.Context, r *router, byKind map[string][]string) tool {
	args := byKind[e.kind]
	if e.kind == kindFwd {
		self, _ := os.Executable() // the router was started from it
		args[0] = cmp.Or(e.program, self)
	}
	cmd := exec.CommandContext(ctx, args[0], args[1:]...)
	cmd.SysProcAttr = dieWithParent()
	cmd.Env = append(os.Environ(), "HOME="+r.dir, "NDN_CLIENT_TRANSPORT=unix://"+r.socket, "NDN_CLIENT_PIB=pib-memory:", "NDN_CLIENT_TPM=tpm-memory:")
	return tool{cmd}
}

func (t tool) run() error {
	var log strings.Builder
	t.Stderr = &log
	if err := t.Run(); err != nil {
		return fmt.Errorf("%s: %w\n%.2000s", t, err, &log)
	}
	return nil
}
