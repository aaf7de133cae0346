#!/bin/sh
# Install those of these Debian or Ubuntu packages that are missing. With no names: QGIS and
# all that GapMend needs.
set -eu
[ $# -gt 0 ] || set -- qgis python3-qgis qgis-providers python3-gdal python3-numpy python3-scipy \
    python3-pandas python3-matplotlib python3-jinja2 libopenblas0-pthread fonts-dejavu-core

if ! command -v dpkg-query >/dev/null; then
    echo "This is not Debian or Ubuntu, so these are taken to be installed: $*"
    exit 0
fi
missing=
for package in "$@"; do
    dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' || missing="$missing $package"
done
[ -n "$missing" ] || exit 0

echo "Installing:$missing"
as_root=
[ "$(id -u)" -eq 0 ] || as_root=sudo
# One unreachable source must not stop packages from the others.
$as_root apt-get update -qq || true
# shellcheck disable=SC2086
$as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $missing >/dev/null
