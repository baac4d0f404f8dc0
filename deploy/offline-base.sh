#!/bin/sh
# Makes the two images that the Dockerfile needs where there is no container registry:
#   gridflock-base:offline     Debian with Python and Mosquitto, by debootstrap; kept if it exists
#   gridflock-wheels:offline   the base, and the wheels of every dependency
# The mirror and the release come from apt's sources, unless MIRROR and SUITE are set.
# The wheels come from wherever the pip of PYTHON gets them. EXTRAS names extras to fetch too.
set -eu

fail() {
    echo "offline-base.sh: $1" >&2
    exit 2
}

base=gridflock-base:offline
python=${PYTHON:-python3}
source=$(cd "$(dirname "$0")/.." && pwd)
docker version >/dev/null 2>&1 || fail "the docker command is missing, or no engine answers it"
"$python" -m pip --version >/dev/null 2>&1 || fail "$python has no pip; set PYTHON"
work=$(mktemp -d)
trap 'rm -rf --one-file-system "$work"' EXIT
trap 'exit 130' INT TERM

if ! docker image inspect $base >/dev/null 2>&1; then
    [ "$(id -u)" = 0 ] || fail "debootstrap needs root; run this with sudo"
    command -v debootstrap >/dev/null || fail "debootstrap is missing: apt install debootstrap"
    suite=${SUITE:-$(. /etc/os-release && [ "$ID" = debian ] && echo "$VERSION_CODENAME")} ||
        fail "this is not Debian; set SUITE and MIRROR to a Debian release and its mirror"
    # shellcheck disable=SC2016 # apt fills these in
    mirror=${MIRROR:-$(apt-get indextargets --no-release-info --format '$(RELEASE) $(REPO_URI)' |
        awk -v suite="$suite" '$1 == suite { print $2; exit }')}
    [ -n "$mirror" ] || fail "apt has no source for $suite; set MIRROR"
    root=$work/root
    debootstrap --variant=minbase --include=python3,python3-venv,mosquitto \
        "$suite" "$root" "$mirror" || fail "debootstrap could not install $suite"
    # The mirror's address may hold a password, so the sources and the log go too.
    (cd "$root" && rm -rf var/cache/apt/* var/lib/apt/lists/* usr/share/locale/* usr/share/man/* \
        etc/apt/sources.list var/log/bootstrap.log)
    tar -C "$root" -cf "$work/base.tar" .
    docker import "$work/base.tar" $base
fi

context=$work/context
mkdir "$context"
# shellcheck disable=SC2086 # a list of words
"$python" - "$source/pyproject.toml" ${EXTRAS:-} >"$work/requirements.txt" <<'PYTHON'
import sys, tomllib
table = tomllib.load(open(sys.argv[1], "rb"))
extras = (table["project"]["optional-dependencies"][name] for name in sys.argv[2:])
print(*table["build-system"]["requires"], *sum(extras, table["project"]["dependencies"]), sep="\n")
PYTHON
version=$(docker run --rm --network none $base python3 -V)
"$python" -m pip download --quiet --only-binary :all: --python-version "${version#Python }" \
    --dest "$context/wheels" -r "$work/requirements.txt" -r "$source/deploy/edge/requirements.txt" ||
    fail "pip could not download the wheels"
printf 'FROM %s\nCOPY wheels /wheels\n' $base >"$context/Dockerfile"
docker build --quiet --tag gridflock-wheels:offline "$context"
