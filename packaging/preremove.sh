#!/bin/sh
# A removal is "remove" to dpkg and 0 to rpm. Through an upgrade the filter keeps running.
set -e

case $1 in
remove | 0) [ ! -d /run/systemd/system ] || systemctl disable --now chkmail.service || true ;;
esac
