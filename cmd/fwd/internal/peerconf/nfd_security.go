package peerconf

import (
	"slices"
	"strings"
	"time"

	"github.com/tierfwd/tierfwd/ndn/security"
	"github.com/tierfwd/tierfwd/router/config"
)

// nobody is a validator without rules, as NFD has for a section that is missing.
const nobody = "; no rule, so nothing is accepted"

func (im *importer) nfdSecurity(root *setting) {
	s, rib := &im.Config.Security, root.get("rib")
	im.nfdPrivileges(root.get("authorizations"))
	local := rib.get("localhost_security")
	if s.LocalRegistration = im.nfdValidator(local); local == nil {
		im.absent("rib.localhost_security", "as in NFD no application can register a prefix")
	}
	s.Announcements = im.nfdValidator(rib.get("prefix_announcement_validation"))
	if remote := rib.get("localhop_security"); remote != nil {
		s.RemoteRegistration = im.nfdValidator(remote)
		im.Config.Management.RemoteRegistration = !s.RemoteRegistration.IsSet()
	}
	im.nfdPropagation(rib.get("auto_prefix_propagate"))
}

// nfdValidator returns the zero Trust for a section that accepts everything.
func (im *importer) nfdValidator(section *setting) config.Trust {
	if use(section); len(section.items()) == 0 {
		return config.Trust{Rules: nobody}
	}
	if _, err := security.ParseRules(im.file, []byte(atOwnLines(section))); err != nil && im.err == nil {
		im.err = err
	}
	for _, anchor := range section.items() {
		if strings.EqualFold(anchor.key, "trust-anchor") && strings.EqualFold(anchor.get("type").text(""), "any") {
			return config.Trust{}
		}
	}
	return config.Trust{Rules: section.source.Text()}
}

// atOwnLines writes what is in a section with each key on the line that it had, so
// that errors point into the user's file.
func atOwnLines(section *setting) string {
	var text strings.Builder
	line, escaper := 1, strings.NewReplacer(`\`, `\\`, `"`, `\"`, "\n", `\n`, "\r", `\r`)
	var write func(block *setting)
	write = func(block *setting) {
		for _, s := range block.children {
			text.WriteString(strings.Repeat("\n", s.line-line) + ` "` + escaper.Replace(s.key) + `" "` + escaper.Replace(s.value) + `" { `)
			line = s.line
			write(s)
			text.WriteString(" }")
		}
	}
	write(section)
	return text.String()
}

func (im *importer) nfdPrivileges(authorizations *setting) {
	var list []config.Privilege
	open := map[string]bool{}
	for _, grant := range authorizations.items() {
		if grant.key != "authorize" {
			im.fail(grant, "only authorize sections belong here")
		}
		p := config.Privilege{Certificate: grant.get("certfile").text("")}
		if p.Certificate == "" || grant.count("certfile") > 1 || grant.count("privileges") != 1 {
			im.fail(grant, "it needs one certfile and one privileges section")
		}
		use(grant.get("privileges"))
		for _, module := range grant.get("privileges").items() {
			if !slices.Contains(config.PrivilegedModules(), module.key) {
				im.fail(module, "the modules are %s", strings.Join(config.PrivilegedModules(), ", "))
			}
			if p.Modules = append(p.Modules, module.key); p.Certificate == config.Anyone {
				open[module.key] = true
			}
		}
		list = append(list, p)
	}
	if len(list) == 0 {
		list = []config.Privilege{{Certificate: config.Anyone}}
		im.absent("authorizations.authorize", "as in NFD nobody can change faces, the FIB, strategies or the store")
	}
	if len(open) < len(config.PrivilegedModules()) {
		im.Config.Security.Privileges = list
	}
}

const nfdRefreshSeconds = 25

func (im *importer) nfdPropagation(section *setting) {
	if section == nil {
		return
	}
	p := &im.Config.Security.Propagate
	p.Cost = uint64(im.number(section.get("cost"), int(p.Cost)))
	p.Timeout = time.Duration(im.number(section.get("timeout"), int(p.Timeout.Milliseconds()))) * time.Millisecond
	p.Refresh = time.Duration(im.number(section.get("refresh_interval"), nfdRefreshSeconds)) * time.Second
	use(section.get("base_retry_wait"), section.get("max_retry_wait")) // NFD reads neither
	if len(im.flags.PropagateKeys) == 0 {
		im.note(section, `nothing is propagated without keys: run "ndnsec export", and give its file to --propagate-key or security.propagate.keys`)
	}
}
