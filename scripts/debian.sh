# shellcheck shell=bash
# Packages and root folders of any Debian release, kept apart from the system's own. Source it after
# common.sh. A folder gets its name only when it is complete, so an interrupted run does no harm.

# Prints nothing if apt has no Debian source.
debian_mirror() {
    # shellcheck disable=SC2016 # apt expands it
    apt-get indextargets --format '$(REPO_URI)' 'Origin: Debian' 'Label: Debian' |
        awk '/^https?:/ && !found++'
}

# isolated COMMAND...: runs a command with mounts and process ids of its own. Whatever the command
# mounts or starts is gone when the command ends.
isolated() {
    unshare --mount --propagation private --pid --kill-child --mount-proc "$@"
}

# bootstrap SUITE ROOT: installs a minimal Debian. Without a mirror, debootstrap uses its default.
bootstrap() {
    local suite=$1 root=$2 mirror
    mirror=$(debian_mirror)
    rm -rf --one-file-system "$root.unfinished"
    isolated debootstrap --variant=minbase "$suite" "$root.unfinished" ${mirror:+"$mirror"}
    mv "$root.unfinished" "$root"
}

# in_root ROOT COMMAND...: runs a command in ROOT, from the top of the repository, which has the
# same path there as here.
in_root() {
    mkdir -p "$1$PWD"
    # The shell stays as process 1, where it reaps the processes that lose their parents.
    # shellcheck disable=SC2016 # the inner shell expands them
    isolated bash -ec '
        root=$1
        shift
        mount -t proc proc "$root/proc"
        mount --rbind /dev "$root/dev"
        mount --rbind /sys "$root/sys"
        mount --bind "$PWD" "$root$PWD"
        chroot "$root" env --ignore-environment --chdir="$PWD" HOME=/root LANG=C.UTF-8 \
            PATH=/usr/sbin:/usr/bin:/sbin:/bin "$@"
        exit' in_root "$@"
}

# install_in_root ROOT PACKAGE...: installs what is missing, and starts no service. It names the
# packages that the release does not have, and goes on without them.
install_in_root() {
    local root=$1 package missing=() available=()
    shift
    for package; do
        DPKG_ADMINDIR=$root/var/lib/dpkg is_installed "$package" || missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    printf '#!/bin/sh\nexit 101\n' | install /dev/stdin "$root/usr/sbin/policy-rc.d"
    # The root uses the system's mirror, so it needs the system's settings for that mirror too.
    apt-config dump Acquire::{http,https,Check-Date,Check-Valid-Until} |
        install --mode=600 /dev/stdin "$root/etc/apt/apt.conf.d/90system"
    in_root "$root" apt-get update -qq
    for package in "${missing[@]}"; do
        if in_root "$root" apt-get install --simulate "$package" &>/dev/null; then
            available+=("$package")
        else
            echo "This release of Debian cannot install $package. What needs it will fail." >&2
        fi
    done
    in_root "$root" DEBIAN_FRONTEND=noninteractive \
        apt-get install -qq --yes --no-install-recommends "${available[@]}"
    in_root "$root" apt-get clean
}

# download SUITE FOLDER ARGUMENT...: runs apt-get in FOLDER, as if the system were SUITE with no
# package installed. Packages are put in FOLDER/archives, and source files in FOLDER itself.
download() {
    local suite=$1 folder=$2 mirror keyring=/usr/share/keyrings/debian-archive-keyring.gpg
    shift 2
    mirror=$(debian_mirror)
    [[ $mirror ]] || die "apt has no Debian source. Add one, and run apt-get update"
    mkdir -p "$folder"/{archives,lists}/partial "$folder/empty"
    printf "%s [signed-by=$keyring] %s $suite main\n" deb "$mirror" deb-src "$mirror" \
        >"$folder/sources.list"
    : >"$folder/status"
    local apt=(apt-get -qq --yes --download-only -o Dir::Cache="$folder" -o Dir::State="$folder"
        -o Dir::State::status="$folder/status" -o Dir::Etc::SourceList="$folder/sources.list"
        -o Dir::Etc::SourceParts="$folder/empty" -o Dir::Etc::PreferencesParts="$folder/empty"
        -o APT::Default-Release="$suite")
    "${apt[@]}" update
    (cd "$folder" && "${apt[@]}" "$@")
}

# unpack SUITE ROOT PACKAGE...: puts the files of the packages and of all that they depend on in
# ROOT. It runs none of their scripts, and needs no privileges.
unpack() {
    local work=$2.unfinished package link
    rm -rf "$work"
    download "$1" "$work/apt" install --no-install-recommends "${@:3}"
    for package in "$work"/apt/archives/*.deb; do
        dpkg-deb --extract "$package" "$work"
    done
    rm -rf "$work/apt"
    # An absolute link would lead to the system's own file.
    find "$work" -lname '/*' | while read -r link; do
        ln --symbolic --relative --force --no-target-directory "$work$(readlink "$link")" "$link"
    done
    mv "$work" "$2"
}
