#!/bin/sh
# Even a purge leaves /var/lib/chkmail and its user, since the quarantine may hold someone's mail.
set -e

[ ! -d /run/systemd/system ] || systemctl daemon-reload || true
