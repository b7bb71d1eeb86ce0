# shellcheck shell=bash
# Installs the outside Zigbee programs under target/tools. Sourced after tests/tools.sh.

mapfile -t requirements < <(grep -v '^#' tests/peers/requirements.txt)
need_python zigpy "${requirements[@]}"

need_nodejs nodejs-22 22.22.3
need_node zigbee2mqtt tests/peers/package.json
