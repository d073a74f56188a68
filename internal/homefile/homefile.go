// Package homefile names the files in a peer's home directory.
package homefile

import "fmt"

// The files that a home has one of.
const (
	Network  = "network.toml"
	Settings = "node.toml"
	Member   = "member.toml"
	Key      = "validator.key"
	Identity = "identity.key"
	Token    = "api.token"
)

// CoinShare names the share of an epoch's coin. Each epoch has a file of its
// own, so that the next coin can be made while this one is in use.
func CoinShare(epoch uint64) string {
	if epoch == 0 {
		return "coin.key"
	}
	return fmt.Sprintf("coin-%d.key", epoch)
}
