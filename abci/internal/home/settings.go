package home

import (
	"errors"
	"slices"
	"strings"

	"github.com/cometbft/cometbft/config"
)

// heeded lists the settings that take effect, or are refused when they are on.
var heeded = strings.Fields(`
	version proxy_app abci moniker db_backend db_dir log_level log_format genesis_file node_key_file
	priv_validator_key_file priv_validator_state_file priv_validator_laddr filter_peers event_bus_buffer_capacity
	rpc.laddr rpc.cors_allowed_origins rpc.cors_allowed_methods rpc.cors_allowed_headers rpc.max_open_connections
	rpc.max_subscription_clients rpc.max_subscriptions_per_client rpc.experimental_subscription_buffer_size
	rpc.experimental_websocket_write_buffer_size rpc.experimental_close_on_slow_client rpc.timeout_broadcast_tx_commit
	rpc.max_request_batch_size rpc.max_body_bytes rpc.max_header_bytes rpc.tls_cert_file rpc.tls_key_file rpc.pprof_laddr
	p2p.laddr p2p.external_address p2p.seeds p2p.persistent_peers p2p.pex p2p.private_peer_ids p2p.libp2p.enabled
	mempool.type mempool.recheck mempool.size mempool.max_txs_bytes mempool.max_tx_bytes
	statesync.enable statesync.rpc_servers statesync.trust_height statesync.trust_hash statesync.trust_period
	consensus.timeout_propose consensus.timeout_commit consensus.skip_timeout_commit consensus.create_empty_blocks
	consensus.create_empty_blocks_interval consensus.double_sign_check_height
	storage.discard_abci_responses tx_index.indexer tx_index.psql-conn
	instrumentation.prometheus instrumentation.prometheus_listen_addr`)

func ignored(prefix string, settings map[string]any) (names []string) {
	for key, value := range settings {
		if section, ok := value.(map[string]any); ok {
			names = append(names, ignored(prefix+key+".", section)...)
		} else if !slices.Contains(heeded, prefix+key) {
			names = append(names, prefix+key)
		}
	}
	slices.Sort(names)
	return names
}

// checkSettings refuses what is not supported and would be unsafe to ignore.
func checkSettings(c *config.Config) (err error) {
	refuse := func(on bool, why string) {
		if on {
			err = errors.Join(err, errors.New(why))
		}
	}
	refuse(c.PrivValidatorListenAddr != "",
		"priv_validator_laddr is set, but remote signers such as tmkms cannot sign ccpeer's votes: clear it, and put the key in priv_validator_key_file")
	refuse(c.FilterPeers, "filter_peers is on, but the application is not asked about peers: turn it off, and use a firewall")
	refuse(c.Consensus.DoubleSignCheckHeight > 0,
		"double_sign_check_height is set, but that check is not made: set it to 0; a validator halts by itself if it meets a vote of its key that it did not cast")
	refuse(c.Mempool.Type != "" && c.Mempool.Type != config.MempoolTypeFlood,
		`mempool.type is not "flood", but an application's own mempool is not supported: set it to "flood"`)
	refuse(c.P2P.LibP2PConfig.Enabled, "p2p.libp2p is enabled, but its peers and limits are not read: disable it, and list the peers in persistent_peers")
	refuse(c.ABCI != "socket" && c.ABCI != "grpc", `abci must be "socket" or "grpc"`)
	return err
}
