#!/usr/bin/env bash
# Tests peers behind NAT, a private validator and a long-dead IPv6 peer, in Linux
# network namespaces.
#
#   sudo scripts/nat.sh PATH/TO/ccpeer [SCENE...]
#
# libp2p treats public addresses differently, so the namespaces use some. They
# have no route to anywhere else, and are removed at the end.
set -euo pipefail

scenes=(untold announced private black_hole)
if [[ $# -lt 1 || $EUID -ne 0 ]] || ! command -v ip >/dev/null || ! command -v nft >/dev/null; then
	echo "usage, as root and with iproute2 and nftables installed: $0 PATH/TO/ccpeer [SCENE...], of ${scenes[*]}" >&2
	exit 2
fi
ccpeer=$(realpath -e "$1")
if (($# > 1)); then scenes=("${@:2}"); fi
patience=45
source "$(dirname "$0")/common.sh"

# add_cloud_machine K makes machine K, which has 10.0.K.2 and is seen as 11.77.0.1K.
add_cloud_machine() {
	local router=$prefix-r$1 machine=$prefix-$1
	plug "r$1" "11.77.0.1$1/24"
	add_namespace "$1"
	ip -n "$router" link add inside up type veth peer name eth0 netns "$machine"
	ip -n "$router" address add "10.0.$1.1/24" dev inside
	ip -n "$machine" address add "10.0.$1.2/24" dev eth0
	ip -n "$machine" link set eth0 up
	ip -n "$machine" route add default via "10.0.$1.1"
	ip netns exec "$router" sh -c 'echo 1 >/proc/sys/net/ipv4/ip_forward'
}

# forward PORT has each router pass that outside TCP port to its machine's 4001.
forward() {
	for k in 0 1 2 3; do
		ip netns exec "$prefix-r$k" nft -f - <<-RULES
			flush ruleset
			table ip nat {
				chain inward { type nat hook prerouting priority -100; iifname eth0 tcp dport $1 dnat to 10.0.$k.2:4001; }
				chain outward { type nat hook postrouting priority 100; oifname eth0 snat to 11.77.0.1$k; }
			}
		RULES
	done
}

listen=(--listen /ip4/0.0.0.0/tcp/4001)

untold() {
	forward 4001
	start_peer 0 "${listen[@]}"
	for k in 1 2 3; do start_peer "$k" "${listen[@]}" --bootstrap "/ip4/11.77.0.10/tcp/4001$(eventually id_of 0)"; done
	all_connected 0 1 2 3
	echo "${SECONDS}s: behind 1:1 NAT, peers that were told nothing are all connected"
}

announced() {
	forward 5001
	start_peer 0 "${listen[@]}" --announce /ip4/11.77.0.10/tcp/5001
	for k in 1 2 3; do
		start_peer "$k" "${listen[@]}" --announce "/ip4/11.77.0.1$k/tcp/5001" --bootstrap "/ip4/11.77.0.10/tcp/5001$(eventually id_of 0)"
	done
	all_connected 0 1 2 3
	echo "${SECONDS}s: behind a forwarded port, peers that announce it are all connected"
}

private() {
	forward 4001
	# Count what reaches the private validator's router from anyone but its sentry.
	ip netns exec "$prefix-r3" nft 'add chain ip nat watch { type filter hook prerouting priority -200; }
		add rule ip nat watch iifname eth0 ip saddr != 11.77.0.10 meta l4proto { tcp, udp } counter'
	start_peer 0 "${listen[@]}"
	local sentry
	sentry=/ip4/11.77.0.10/tcp/4001$(eventually id_of 0)
	start_peer 3 "${listen[@]}" --bootstrap "$sentry" --private
	eventually has_peers 0 1
	for k in 1 2; do start_peer "$k" "${listen[@]}" --bootstrap "$sentry"; done
	for k in 1 2; do eventually has_peers "$k" 2; done
	commit demo/1 1 2 3 # exactly a quorum
	sleep 15            # discovery goes round several times
	has_peers 3 1
	ip netns exec "$prefix-r3" nft list chain ip nat watch | grep 'packets 0 ' >/dev/null
	echo "${SECONDS}s: a private validator has decided, and no stranger has sent it a packet"
}

black_hole() {
	local host_of=(r0 r1) id refusing=()
	for k in 0 1; do ip -n "$prefix-r$k" address add "2a77::1$k/64" dev eth0 nodad; done
	start_peer 0
	id=$(eventually id_of 0)
	stop_peers
	# Many ports make in seconds as many failed dials as one would in minutes.
	for port in {4001..4120}; do refusing+=(--bootstrap "/ip6/2a77::10/tcp/$port$id"); done
	start_peer 1 "${refusing[@]}"
	sleep 10
	start_peer 0 --listen /ip6/2a77::10/tcp/4001
	patience=15 all_connected 0 1
	echo "${SECONDS}s: after hundreds of failed IPv6 dials, a peer that comes back is reached"
}

add_switch
host_of=(0 1 2 3)
for k in "${host_of[@]}"; do add_cloud_machine "$k"; done
for scene in "${scenes[@]}"; do
	rm -rf "$dir"/node?
	make_homes 4
	"$scene"
	stop_peers
done
