# Installing and packaging. The top Makefile includes this file.

# Without root, install goes under the home folder.
PREFIX    ?= $(if $(filter 0,$(shell id -u)),/usr/local,$(HOME)/.local)
PLATFORMS ?= linux-amd64 linux-arm64 darwin-arm64
# A Debian version starts with a digit, and an untagged build sorts by its date.
DEB_VERSION = $(shell echo '$(VERSION)' | sed -E \
	-e 's/^v([0-9])/\1/' -e t -e "s/^/0.0.0+git$$(git log -1 --format=%ct 2>/dev/null || echo 0)./" | tr - .)

.PHONY: install uninstall dist deb share

# The manual and completions come from the binary for this machine.
share: build
	rm -rf bin/share
	mkdir -p $(addprefix bin/share/,man/man1 bash-completion/completions zsh/site-functions fish/vendor_completions.d)
	bin/fwd man bin/share/man/man1
	bin/fwd completion bash >bin/share/bash-completion/completions/fwd
	bin/fwd completion zsh >bin/share/zsh/site-functions/_fwd
	bin/fwd completion fish >bin/share/fish/vendor_completions.d/fwd.fish

install: share
	mkdir -p '$(DESTDIR)$(PREFIX)/bin'
	install -m 755 bin/fwd '$(DESTDIR)$(PREFIX)/bin/fwd'
	cd bin && for f in $$(find share -type f); do \
		mkdir -p '$(DESTDIR)$(PREFIX)'/"$${f%/*}" && install -m 644 "$$f" '$(DESTDIR)$(PREFIX)'/"$$f" || exit; \
	done

uninstall:
	cd '$(DESTDIR)$(PREFIX)' && rm -f bin/fwd share/man/man1/fwd.1 share/man/man1/fwd-*.1 \
		share/bash-completion/completions/fwd share/zsh/site-functions/_fwd share/fish/vendor_completions.d/fwd.fish

# The .deb files need dpkg-deb.
dist: $(PLATFORMS:%=dist/fwd-%) $(patsubst linux-%,dist/tierfwd_%.deb,$(filter linux-%,$(PLATFORMS)))
	cd dist && sha256sum $(^F) >SHA256SUMS

deb: dist/tierfwd_$(shell $(GO) env GOARCH).deb

.PRECIOUS: dist/fwd-%
dist/fwd-%: build
	CGO_ENABLED=0 GOOS=$(word 1,$(subst -, ,$*)) GOARCH=$(word 2,$(subst -, ,$*)) \
		$(GO) build -trimpath -ldflags '-s -w $(LDFLAGS)' -o $@ ./cmd/fwd

dist/tierfwd_%.deb: dist/fwd-linux-% share
	sh deploy/debian/build.sh $< $* '$(DEB_VERSION)' $@
