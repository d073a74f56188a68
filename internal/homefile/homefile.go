// Package homefile names the files in a peer's home directory.
package homefile

// The files. A coin share always lies beside the network file that it belongs to.
const (
	Network   = "network.toml"
	CoinShare = "coin.key"
	Settings  = "node.toml"
	Member    = "member.toml"
	Key       = "validator.key"
	Identity  = "identity.key"
	Token     = "api.token"
	ReadToken = "read.token"
	Data      = "data"
)
