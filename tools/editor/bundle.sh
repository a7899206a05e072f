#!/usr/bin/env bash
# Rebuilds the workbench's copy of CodeMirror from its latest release, with the licences of all that it holds.
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
vendor=$here/../../mediator/server/workbench/vendor
work=$(mktemp -d)
trap 'rm -r "$work"' EXIT
cd "$work"
cp "$here/entry.js" .
npm install --silent --prefix . esbuild @codemirror/{autocomplete,commands,language,lint,view} @lezer/highlight
npx esbuild entry.js --bundle --minify --format=esm --log-level=warning --outfile="$vendor/codemirror.js"
for licence in node_modules/{@*/,}*/LICENSE; do
    [ -f "$licence" ] || continue
    node -p "const p = require('./$(dirname "$licence")/package.json'); p.name + ' ' + p.version + '\n'"
    cat "$licence"
    echo
done >"$vendor/LICENSES.txt"
