#!/usr/bin/env bash
# Kills one of four peers with SIGKILL, again and again, and starts it on the
# same port. Each time all four must be back on each other's topic, and decide.
#
#   scripts/restarts.sh PATH/TO/ccpeer [RESTARTS] [quic|both] [PATH/TO/ANOTHER/ccpeer]
#
# With another binary, one of the four runs that one. Only the other three
# must then count all their peers.
set -euo pipefail

if [[ $# -lt 1 ]]; then
	echo "usage: $0 PATH/TO/ccpeer [RESTARTS] [quic|both] [PATH/TO/ANOTHER/ccpeer]" >&2
	exit 2
fi
ccpeer=$(realpath -e "$1")
restarts=${2:-100}
transports=${3:-quic}
binary_of=("" "" "" "${4:-}")
patience=30
source "$(dirname "$0")/common.sh"

first_port=$((20000 + $$ % 2500 * 4))
quic_address() { echo "/ip4/127.0.0.1/udp/$((first_port + $1))/quic-v1"; }

start() {
	local listen
	listen=$(quic_address "$1")
	if [[ $transports == both ]]; then listen+=",/ip4/127.0.0.1/tcp/$((first_port + $1))"; fi
	start_peer "$1" --listen "$listen" --bootstrap "${bootstrap:-}"
}

make_homes 4
start 0
bootstrap=$(quic_address 0)$(eventually id_of 0)
for validator in 1 2 3; do start "$validator"; done
all_connected 0 1 2 3

times=()
for ((round = 1; round <= restarts; round++)); do
	victim=$((round % 4))
	kill -9 "${peers[victim]}"
	wait "${peers[victim]}" 2>/dev/null || true
	began=$(date +%s%3N)
	start "$victim"
	# The victim comes first: until it is back, the others still count its predecessor.
	eventually on "$victim" status >/dev/null
	for validator in "$victim" 0 1 2 3; do
		if [[ -z ${binary_of[validator]} ]]; then eventually has_peers "$validator" 3; fi
	done
	times+=($(($(date +%s%3N) - began)))
	commit "demo/$round" 0 1 2 3
done
mapfile -t times < <(printf '%s\n' "${times[@]}" | sort -n)
echo "$restarts restarts, no peer lost; all were back after ${times[restarts / 2]} ms at the median, ${times[-1]} ms at most"
