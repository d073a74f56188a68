// Package config reads, checks and writes a network's files.
//
// A [Network] is public and the same for everyone. A [Key] and a [CoinShare]
// are one validator's secrets, and [Settings] are one peer's choices. A [Home]
// is a directory that holds them all.
//
// Files are TOML. How an editor saved one (encoding, line endings, comments,
// spaces, the spelling of hex) changes neither its meaning nor the [NetworkID].
package config
