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

prefix=ccpeer-$$
dir=$(mktemp -d)
namespaces=()
peers=()

clean_up() {
	local status=$?
	kill "${peers[@]}" 2>/dev/null || true
	wait
	for namespace in "${namespaces[@]}"; do ip netns delete "$namespace"; done
	if ((status == 0)); then rm -r "$dir"; else echo "FAIL: the logs are in $dir" >&2; fi
}
trap clean_up EXIT

add_namespace() {
	ip netns add "$prefix-$1"
	namespaces+=("$prefix-$1")
	ip -n "$prefix-$1" link set lo up
}

build_network() {
	add_namespace switch
	ip -n "$prefix-switch" link add bridge0 up type bridge
	for host in 1 2 3; do
		add_namespace "$host"
		ip -n "$prefix-switch" link add "port$host" up master bridge0 type veth peer name eth0 netns "$prefix-$host"
		ip -n "$prefix-$host" address add "10.77.0.$host/24" dev eth0
		ip -n "$prefix-$host" link set eth0 up
	done
}

# on VALIDATOR COMMAND [ARGUMENT...] runs a ccpeer command on that validator's host.
on() {
	ip netns exec "$prefix-${host_of[$1]}" "$ccpeer" "$2" --home "$dir/node$1" "${@:3}"
}

start_peer() {
	local host=${host_of[$1]}
	# Without its settings file, a peer knows only the address that it is given.
	rm "$dir/node$1/node.toml"
	ip netns exec "$prefix-$host" "$ccpeer" join --home "$dir/node$1" \
		--listen "/ip4/10.77.0.$host/tcp/0" "${@:2}" >"$dir/node$1.log" 2>&1 &
	peers+=($!)
}

# eventually COMMAND... tries for two minutes.
eventually() {
	local deadline=$((SECONDS + 120))
	until "$@" 2>/dev/null; do
		if ((SECONDS > deadline)); then
			echo "gave up waiting for: $*" >&2
			return 1
		fi
		sleep 0.5
	done
}

address_of() { on "$1" status | grep -o '/ip4/[^ ]*/p2p/[^ ]*'; }
knows_everyone() { on "$1" status --json | grep -E "\"peers\": ?$((${#everyone[@]} - 1))\b" >/dev/null; }
has_committed() { on "$1" status "$2" | grep 'grade 2' >/dev/null; }

# commit INSTANCE VALIDATOR...
commit() {
	local proposals=()
	for validator in "${@:2}"; do
		on "$validator" propose --timeout 2m "$1" hello | grep 'grade 2' >/dev/null &
		proposals+=($!)
	done
	for proposal in "${proposals[@]}"; do wait "$proposal"; done
}

build_network
"$ccpeer" init --validators "${#everyone[@]}" --dir "$dir" >/dev/null
start_peer 9
bootstrap=$(eventually address_of 9)
for validator in "${everyone[@]}"; do
	if ((validator != 9)); then start_peer "$validator" --bootstrap "$bootstrap"; fi
done
for validator in "${everyone[@]}"; do eventually knows_everyone "$validator"; done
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
echo PASS
