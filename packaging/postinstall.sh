#!/bin/sh
# dpkg passes "configure" and any earlier version, rpm a count, and "make install" "source".
set -e

getent group chkmail >/dev/null || groupadd --system chkmail
getent passwd chkmail >/dev/null ||
	useradd --system --gid chkmail --home-dir /var/lib/chkmail --no-create-home \
		--shell /usr/sbin/nologin --comment 'chkmail mail filter' chkmail
[ -d /var/lib/chkmail ] || install -d -m 755 -o chkmail -g chkmail /var/lib/chkmail

[ -d /run/systemd/system ] || exit 0
systemctl daemon-reload || true
if [ "$1" = configure ] && [ -z "${2:-}" ]; then
	# Debian starts a service when it is first installed. No mail reaches it until the MTA names it.
	systemctl enable chkmail.service || true
	deb-systemd-invoke start chkmail.service || true
else
	systemctl try-restart chkmail.service || true
fi
