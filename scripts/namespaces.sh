#!/usr/bin/env bash
# Tests discovery and a partition across Linux network namespaces, where peers
# have real addresses and libp2p's limits on connections from one address apply.
#
#   sudo scripts/namespaces.sh PATH/TO/ccpeer [SECONDS OF PARTITION]
#
# The namespaces have no route to anywhere else, and are removed at the end.
set -euo pipefail

if [[ $# -lt 1 || $EUID -ne 0 ]] || ! command -v ip >/dev/null; then
	echo "usage, as root and with iproute2 installed: $0 PATH/TO/ccpeer [SECONDS OF PARTITION]" >&2
	exit 2
fi
ccpeer=$(realpath -e "$1")
# The default outlasts libp2p's keep-alive, so the peers have to dial again.
partition_seconds=${2:-60}

# Nine validators share host 1: libp2p alone would let only eight of them in.
host_of=(1 1 1 1 1 1 1 1 1 2 2 3 3)
majority=(0 1 2 3 4 5 6 7 8 9 10)
minority=(11 12)
everyone=("${majority[@]}" "${minority[@]}")

source "$(dirname "$0")/common.sh"

has_committed() { on "$1" status "$2" | grep 'grade 2' >/dev/null; }

add_switch
for host in 1 2 3; do plug "$host" "10.77.0.$host/24"; done
make_homes "${#everyone[@]}"
start_peer 9 --listen /ip4/10.77.0.2/tcp/4001
bootstrap=/ip4/10.77.0.2/tcp/4001$(eventually id_of 9)
for validator in "${everyone[@]}"; do
	if ((validator != 9)); then start_peer "$validator" --listen "/ip4/10.77.0.${host_of[validator]}/tcp/0" --bootstrap "$bootstrap"; fi
done
all_connected "${everyone[@]}"
echo "${SECONDS}s: ${#everyone[@]} validators on 3 hosts have all found each other from one address"
commit demo/1 "${everyone[@]}"
echo "${SECONDS}s: all have committed demo/1"

ip -n "$prefix-switch" link set port3 nomaster
commit demo/2 "${majority[@]}"
echo "${SECONDS}s: host 3 is cut off, and the rest have committed demo/2"
sleep "$partition_seconds"
for validator in "${minority[@]}"; do
	if has_committed "$validator" demo/2 2>/dev/null; then
		echo "node$validator heard of demo/2 through the partition" >&2
		exit 1
	fi
done

ip -n "$prefix-switch" link set port3 master bridge0
echo "${SECONDS}s: host 3 has heard nothing, and is plugged in again"
for validator in "${minority[@]}"; do eventually has_committed "$validator" demo/2; done
echo "${SECONDS}s: host 3 has learnt the outcome of demo/2"
# Exactly a quorum, so the votes of host 3 are needed.
commit demo/3 "${majority[@]:4}" "${minority[@]}"
echo "${SECONDS}s: a quorum that includes host 3 has committed demo/3"
