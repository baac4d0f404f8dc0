#!/bin/sh
# Installs or upgrades the agent alone, from wheels: no compiler, no scipy, no solver.
set -eu

usage="usage: install.sh [--prefix DIR] [--wheel FILE] [--no-service]
  --prefix DIR   where the Python environment goes (default /opt/gridflock)
  --wheel FILE   a built GridFlock wheel, instead of this checkout
  --no-service   no user, no settings folder and no systemd unit; needs no root
PYTHON names the interpreter. pip's own variables, such as PIP_FIND_LINKS, apply."

fail() {
    echo "install.sh: $1" >&2
    exit 2
}

here=$(cd "$(dirname "$0")" && pwd)
python=${PYTHON:-python3}
prefix=/opt/gridflock
package=$here/../..
service=yes

while [ $# -gt 0 ]; do
    case $1 in
        --prefix | --wheel)
            [ $# -ge 2 ] || fail "$1 needs a value"
            if [ "$1" = --prefix ]; then prefix=$2; else package=$2; fi
            shift
            ;;
        --no-service) service=no ;;
        -h | --help) echo "$usage" && exit ;;
        *) fail "unknown option $1; see --help" ;;
    esac
    shift
done

[ -e "$package" ] || fail "$package: no such file"
"$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null ||
    fail "this needs Python 3.11 or later; set PYTHON to one"
"$python" -c 'import ensurepip' 2>/dev/null || fail "venv is missing: apt install python3-venv"
if [ $service = yes ]; then
    [ "$(id -u)" = 0 ] || fail "run it with sudo, or pass --no-service"
    command -v systemctl >/dev/null || fail "there is no systemd here; pass --no-service"
    case $prefix in
        /home/* | /root/* | /tmp/* | [!/]* | *[!A-Za-z0-9/._-]*)
            fail "the service cannot run from $prefix; choose a plain path such as /opt/gridflock"
            ;;
    esac
fi

umask 022
[ -x "$prefix/bin/pip" ] || "$python" -m venv "$prefix"
install_wheels() {
    "$prefix/bin/python" -m pip install --quiet --disable-pip-version-check --no-cache-dir \
        --only-binary :all: "$@"
}
install_wheels --no-warn-conflicts --requirement "$here/requirements.txt" ||
    fail "pip could not install the wheels; on a 32-bit system see docs/raspberry-pi.md"
install_wheels --no-deps --force-reinstall "$package"
"$prefix/bin/edge-agent" --version
[ $service = yes ] || exit 0

id gridflock >/dev/null 2>&1 ||
    useradd --system --user-group --groups dialout --home-dir /var/lib/gridflock \
        --shell /usr/sbin/nologin gridflock
install -d -o root -g gridflock -m 750 /etc/gridflock
sed "s|/opt/gridflock|$prefix|" "$here/../systemd/gridflock-agent.service" \
    >/etc/systemd/system/gridflock-agent.service
if [ -d /run/systemd/system ]; then
    systemctl daemon-reload
    systemctl try-restart gridflock-agent
fi
cat <<NEXT
Put agent.toml and its certificates in /etc/gridflock, then:
  sudo chown -R gridflock /etc/gridflock
  sudo -u gridflock $prefix/bin/edge-agent check /etc/gridflock/agent.toml
  sudo systemctl enable --now gridflock-agent
NEXT
