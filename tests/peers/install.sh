# shellcheck shell=bash
# Installs the outside Zigbee programs under target/tools. Sourced after tests/tools.sh.

mapfile -t requirements < <(grep -v '^#' tests/peers/requirements.txt)
need_python zigpy "${requirements[@]}"

if ! cmp -s tests/peers/package.json "$TOOLS/zigbee2mqtt/installed"; then
    need_package npm npm
    mkdir -p "$TOOLS/zigbee2mqtt"
    cp tests/peers/package.json "$TOOLS/zigbee2mqtt/"
    npm install --prefix "$TOOLS/zigbee2mqtt" --no-audit --no-fund --no-package-lock --loglevel error
    cp tests/peers/package.json "$TOOLS/zigbee2mqtt/installed"
fi
