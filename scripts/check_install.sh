#!/usr/bin/env bash
# Install the committed project as a wheel and from a git URL, outside the checkout, with each
# Python named as an argument, and run the main job there.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

for python in "$@"; do
    for source in wheel git; do
        rm -rf environment wheels result
        "$python" -m venv environment
        target="git+file://$root"
        if [ "$source" = wheel ]; then
            environment/bin/pip wheel --quiet --no-deps --wheel-dir wheels "$target"
            target=$(echo wheels/*.whl)
        fi
        environment/bin/pip install --quiet --no-compile "$target"
        environment/bin/jaxepi datasets flu_districts_2008 --out flu.csv
        environment/bin/jaxepi analyse flu.csv --regions 08115,08116 --out result
        test -s result/report.html
        echo "Installed from $source and ran on $(environment/bin/python --version)."
    done
done
