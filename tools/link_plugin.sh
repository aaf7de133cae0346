#!/bin/sh
# QGIS, mypy and import-linter need the package in a folder called gapmend, whatever the
# checkout is called: build/plugins/gapmend links to each part that ships.
set -eu
cd "$(dirname "$0")/.."
mkdir -p build/plugins/gapmend
while read -r part; do
    ln -sfn "../../../$part" "build/plugins/gapmend/$part"
done <tools/shipped.txt
