# shellcheck shell=bash
# What the scripts share. Source it from the top of the repository.

# Debian's Python sees the modules that apt installs. Another Python may come first on PATH.
export PYTHON=/usr/bin/python3

say() {
    printf '\n== %s\n' "$*"
}

die() {
    printf '%s: %s\n' "${0##*/}" "$*" >&2
    exit 1
}

as_root() {
    if ((EUID == 0)); then "$@"; else sudo "$@"; fi
}

# packages_in GROUP...
packages_in() {
    awk -v groups=" $* " 'index(groups, " " $1 " ") { for (i = 2; i <= NF; i++) print $i }' \
        scripts/packages | sort -u
}

is_installed() {
    dpkg-query --show --showformat='${db:Status-Status}\n' "$1" 2>/dev/null | grep -qx installed
}

# Stops a daemon that Debian started on installing it. The scripts start their own servers, and the
# system's memcached would occupy the port that the proxy listens on by default.
disable_service() {
    if [[ -d /run/systemd/system ]]; then
        as_root systemctl disable --now "$1"
    else
        as_root invoke-rc.d "$1" stop && as_root update-rc.d "$1" disable
    fi
}

# install_packages GROUP...: installs what is missing, and touches nothing that was there before.
install_packages() {
    local package wanted missing=()
    [[ -z ${RINGWAY_NO_INSTALL:-} ]] || return 0
    mapfile -t wanted < <(packages_in "$@")
    if ! command -v apt-get >/dev/null || ! command -v dpkg-query >/dev/null; then
        die "this system has no apt-get. Install its equivalents of these Debian packages," \
            "then run again with RINGWAY_NO_INSTALL=1: ${wanted[*]}"
    fi
    for package in "${wanted[@]}"; do
        is_installed "$package" || missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    if ((EUID != 0)) && ! command -v sudo >/dev/null; then
        die "sudo is missing. As root, run: apt-get install ${missing[*]}"
    fi

    say "Installing ${missing[*]}"
    as_root apt-get update -qq || echo "Going on with the package lists that are here." >&2
    as_root env DEBIAN_FRONTEND=noninteractive \
        apt-get install -qq --yes --no-install-recommends "${missing[@]}" ||
        die "could not install: ${missing[*]}"
    for package in "${missing[@]}"; do
        if [[ $package =~ ^(memcached|nutcracker|prometheus)$ ]]; then
            disable_service "$package" || echo "The system's $package may still be running." >&2
        fi
    done
}

# configure FOLDER [CMAKE_OPTION...]
configure() {
    cmake -S . -B "$@" --log-level=WARNING -DCMAKE_RULE_MESSAGES=OFF
}
