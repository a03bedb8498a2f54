#!/bin/sh
# Usage: build.sh BINARY ARCH VERSION OUTPUT, from the top folder after "make share".
set -eu
umask 022
root=$(mktemp -d)
trap 'rm -rf "$root"' EXIT
share=$root/usr/share

install -D -m 755 "$1" "$root/usr/bin/fwd"
install -D -m 644 deploy/systemd/tierfwd.service "$root/usr/lib/systemd/system/tierfwd.service"
install -D -m 644 deploy/sysctl/60-tierfwd.conf "$root/usr/lib/sysctl.d/60-tierfwd.conf"
install -D -m 644 configs/service.yaml "$root/etc/tierfwd/fwd.yaml"
cp -R bin/share "$root/usr"
mv "$share/zsh/site-functions" "$share/zsh/vendor-completions"
gzip -9n "$share"/man/man1/*
install -D -m 644 LICENSE "$share/doc/tierfwd/copyright"
install -D -m 644 -t "$share/doc/tierfwd/examples" configs/*.yaml deploy/prometheus/*.yml deploy/grafana/*.json \
	deploy/systemd/from-nfd.conf deploy/minindn/tierfwd.py
install -m 644 -t "$share/doc/tierfwd" docs/*.md

install -D -m 755 -t "$root/DEBIAN" deploy/debian/postinst deploy/debian/prerm deploy/debian/postrm
echo /etc/tierfwd/fwd.yaml >"$root/DEBIAN/conffiles"
sed -e "s/@ARCH@/$2/" -e "s/@VERSION@/$3/" -e "s/@SIZE@/$(du -sk "$root" | cut -f1)/" deploy/debian/control >"$root/DEBIAN/control"
chmod -R go+rX,go-w "$root"
dpkg-deb --root-owner-group -Zgzip --build "$root" "$4"
