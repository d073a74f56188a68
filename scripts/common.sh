# What the scripts beside this file share. They set $ccpeer before reading it.
# shellcheck shell=bash

prefix=ccpeer-$$
dir=$(mktemp -d)
namespaces=()
peers=() # process IDs, by validator

stop_peers() {
	kill "${peers[@]}" 2>/dev/null || true
	wait
	peers=()
}

clean_up() {
	local status=$?
	stop_peers
	for namespace in "${namespaces[@]}"; do ip netns delete "$namespace"; done
	if ((status == 0)); then rm -r "$dir" && echo PASS; else echo "FAIL: the logs are in $dir" >&2; fi
}
trap clean_up EXIT

# add_namespace NAME makes a machine with no route to anywhere.
add_namespace() {
	ip netns add "$prefix-$1"
	namespaces+=("$prefix-$1")
	ip -n "$prefix-$1" link set lo up
}

add_switch() {
	add_namespace switch
	ip -n "$prefix-switch" link add bridge0 up type bridge
}

# plug NAME ADDRESS makes a machine on the switch.
plug() {
	add_namespace "$1"
	ip -n "$prefix-switch" link add "port$1" up master bridge0 type veth peer name eth0 netns "$prefix-$1"
	ip -n "$prefix-$1" address add "$2" dev eth0
	ip -n "$prefix-$1" link set eth0 up
}

# make_homes COUNT leaves out the settings files, so a peer knows only what it is given.
make_homes() {
	"$ccpeer" init --validators "$1" --dir "$dir" >/dev/null
	rm "$dir"/node*/node.toml
}

# machine_of VALIDATOR is the command that enters its namespace, if host_of gives it one.
machine_of() { echo "${host_of[$1]:+ip netns exec $prefix-${host_of[$1]}}"; }

# start_peer VALIDATOR [FLAG...]
start_peer() {
	$(machine_of "$1") "${binary_of[$1]:-$ccpeer}" join --home "$dir/node$1" "${@:2}" >>"$dir/node$1.log" 2>&1 &
	peers[$1]=$!
}

# on VALIDATOR COMMAND [ARGUMENT...] runs a ccpeer command on that validator's machine.
on() { $(machine_of "$1") "$ccpeer" "$2" --home "$dir/node$1" "${@:3}"; }

# eventually COMMAND... tries for $patience seconds.
eventually() {
	local deadline=$((SECONDS + ${patience:-120}))
	until "$@" 2>/dev/null; do
		if ((SECONDS > deadline)); then
			echo "gave up waiting for: $*" >&2
			return 1
		fi
		sleep 0.2
	done
}

id_of() { on "$1" status | grep -o '/p2p/[^ ]*' | sed -n 1p; }
has_peers() { on "$1" status --json | grep -E "\"peers\": ?$2\b" >/dev/null; }

# all_connected VALIDATOR... waits until each has all the others on the topic.
all_connected() {
	for validator in "$@"; do eventually has_peers "$validator" $(($# - 1)); done
}

# commit INSTANCE VALIDATOR...
commit() {
	local proposals=()
	for validator in "${@:2}"; do
		on "$validator" propose --timeout 2m "$1" hello | grep 'grade 2' >/dev/null &
		proposals+=($!)
	done
	for proposal in "${proposals[@]}"; do wait "$proposal"; done
}
