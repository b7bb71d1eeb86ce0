# shellcheck shell=bash
# Installing the tools that tests and linters need. Sourced from the project's root.

TOOLS=$PWD/target/tools
export PATH=$PATH:/usr/sbin

as_root() {
    if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi
}

update_packages() {
    as_root apt-get update -qq
}

# need_package COMMAND PACKAGE: installs the Debian package unless the command is there.
need_package() {
    command -v "$1" >/dev/null && return
    if ! command -v apt-get >/dev/null; then
        echo "$1 is missing: install $2 with your system's package manager" >&2
        return 1
    fi
    update_packages
    as_root env DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends "$2"
}

# need_python NAME REQUIREMENT...: a virtual environment in target/tools/NAME, put last on the PATH.
need_python() {
    local folder=$TOOLS/$1
    shift
    if [ "$(cat "$folder/installed" 2>/dev/null)" != "$*" ]; then
        need_package python3 python3
        python3 -c 'import ensurepip' 2>/dev/null || need_package python3-venv python3-venv
        python3 -m venv --clear "$folder"
        "$folder/bin/pip" install --quiet "$@"
        echo "$*" >"$folder/installed"
    fi
    export PATH=$PATH:$folder/bin
}

# need_node NAME PACKAGE_JSON: its dependencies in target/tools/NAME/node_modules.
need_node() {
    local folder=$TOOLS/$1
    cmp -s "$2" "$folder/installed" && return
    need_package npm npm
    mkdir -p "$folder"
    cp "$2" "$folder/package.json"
    npm install --prefix "$folder" --no-audit --no-fund --no-package-lock --loglevel error
    cp "$2" "$folder/installed"
}

# from_conda_forge NAME PACKAGE=VERSION: in target/tools/NAME. Fails if there is no micromamba, or no such build.
from_conda_forge() {
    local folder=$TOOLS/$1
    [ "$(cat "$folder/installed" 2>/dev/null)" = "$2" ] && return
    command -v micromamba >/dev/null || return
    rm -rf "$folder"
    micromamba create --quiet --yes --root-prefix "$TOOLS/mamba" --prefix "$folder" \
        --override-channels --channel conda-forge "$2" && echo "$2" >"$folder/installed"
}

# need_nodejs NAME VERSION: target/tools/NAME/bin/node, for programs that Debian's is too old for.
need_nodejs() {
    [ "$("$TOOLS/$1/bin/node" --version 2>/dev/null)" = "v$2" ] && return
    from_conda_forge "$1" "nodejs=$2" && return
    need_package npm npm
    rm -rf "${TOOLS:?}/$1"
    npm install --global --prefix "$TOOLS/$1" --no-audit --no-fund --loglevel error "node@$2"
}

# need_cluster_tools: what a cluster's fault run needs.
need_cluster_tools() {
    need_package mosquitto mosquitto
    need_python nats --require-hashes --requirement tests/nats-server.txt
    # Only Linux has network namespaces, and elsewhere their test is skipped.
    [ "$(uname)" = Linux ] || return 0
    need_package ip iproute2
    need_package vde_switch vde-switch
    need_package wirefilter vde-wirefilter
}

# need_release COMMIT: target/tools/release-COMMIT/pantagruel, built from this repository's history if that has it.
need_release() {
    local folder=$TOOLS/release-$1
    [ -x "$folder/pantagruel" ] && return
    if ! git cat-file -e "$1^{commit}" 2>/dev/null; then
        echo "the release $1 cannot be built, as this copy of the project lacks its history" >&2
        return
    fi
    mkdir -p "$folder/source"
    git archive "$1" | tar -x -C "$folder/source"
    # A target folder of its own keeps cargo from taking that release's crates for today's.
    CARGO_INCREMENTAL=0 cargo build --locked --manifest-path "$folder/source/Cargo.toml" --target-dir "$folder/build" --bin pantagruel
    mv "$folder/build/debug/pantagruel" "$folder/pantagruel"
    rm -rf "$folder/source" "$folder/build"
}
