#!/bin/sh
# install.sh CHECKOUT PREFIX: a virtual environment that any user can run, with its kernels compiled.
set -eu
checkout=$1 prefix=$2

python3 -m venv "$prefix"
"$prefix/bin/pip" install --quiet --no-cache-dir "$checkout"

export NUMBA_CACHE_DIR="$prefix/cache"
warm() { "$prefix/bin/gridcast" predict --engine simulation --precision 0.2 "$@" >/dev/null; }
warm "$checkout/examples/grid.yaml"
warm "$checkout/examples/grid.yaml" --set protocol=primary-backup
chmod -R a+rX "$prefix"
