#!/bin/sh
# Usage: make_venv.sh FOLDER [PYTHON]
# Install this checkout in a virtual environment, by default with the newest Python that works.
set -eu
venv=$1
asked=${2:-}

# Prints a usable interpreter's minor version and path, and fails for any other.
describe() {
    "$1" -c 'import sys, ensurepip, venv
assert sys.version_info >= (3, 11) and sys.version_info.releaselevel == "final"
print("%d %s" % (sys.version_info[1], sys.executable))' 2>/dev/null
}

newest_first() {
    for python in python3.16 python3.15 python3.14 python3.13 python3.12 python3.11 python3 python \
        "${PYENV_ROOT:-$HOME/.pyenv}"/versions/3.1[1-9]*/bin/python; do
        describe "$python" || true
    done | sort -k1,1nr -u
}

install() {
    # For a Python newer than these support, pip then fails at once and builds nothing.
    "$venv/bin/python" -m pip install --quiet --only-binary numba,llvmlite,nutpie --editable .
}

if [ -n "$asked" ]; then
    candidates=$(describe "$asked" || true)
    fault="$asked is missing, is too old, or lacks the venv module."
else
    candidates=$(newest_first)
    fault="No such Python was found."
fi

if own=$(describe "$venv/bin/python") && { [ -z "$asked" ] || [ "${own%% *}" = "${candidates%% *}" ]; }; then
    echo "Installing bayes_tp in $venv." >&2
    install && exit
fi
if [ -z "$candidates" ]; then
    echo "bayes_tp needs Python 3.11 or later. $fault" >&2
    echo "Install one, or name it, as in: make demo PYTHON=/path/to/python3.13" >&2
    exit 1
fi
if [ -n "$(ls -A "$venv" 2>/dev/null)" ] && [ ! -f "$venv/pyvenv.cfg" ]; then
    echo "$venv holds other files than a virtual environment. Name another folder with VENV=." >&2
    exit 1
fi

while read -r minor python; do
    echo "Installing bayes_tp in $venv with Python 3.$minor. This takes a minute or two." >&2
    "$python" -m venv --clear "$venv" </dev/null && install </dev/null && exit
done <<LIST
$candidates
LIST
echo "The installation failed with every Python that was tried. pip's messages are above." >&2
exit 1
