package main

import (
	"encoding/hex"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/cosmos/cosmos-sdk/crypto/keys/secp256k1"
	sdk "github.com/cosmos/cosmos-sdk/types"
	"github.com/pelletier/go-toml/v2"
)

const (
	chainID = "trial-1"
	denom   = "stake"
	// accounts is how many are funded. The first are the validators' own.
	accounts = 400
	// slashingWindow is over how many blocks the SDK looks for a validator that missed half.
	slashingWindow = 60
)

func accountKey(i int) *secp256k1.PrivKey {
	return secp256k1.GenPrivKeyFromSecret(fmt.Append(nil, "account ", i))
}

func accountAddress(i int) sdk.AccAddress { return sdk.AccAddress(accountKey(i).PubKey().Address()) }

func accountName(i int) string { return fmt.Sprint("account", i) }

func homeOf(dir string, i int) string { return filepath.Join(dir, fmt.Sprint("node", i)) }

// makeHomes has wasmd's own commands make the homes of some validators and other nodes, in a new directory.
func (l *lab) makeHomes(validators, others, window int) (dir string) {
	dir = get(os.MkdirTemp(l.dir, "homes"))
	genesis := func(i int) string { return filepath.Join(homeOf(dir, i), "config", "genesis.json") }
	for i := range validators + others {
		l.command(*wasmdPath, "init", fmt.Sprint("node", i), "--chain-id", chainID, "--home", homeOf(dir, i))
	}
	editGenesis(genesis(0), window)
	gentxs := filepath.Join(dir, "gentxs")
	must(os.Mkdir(gentxs, 0o700))
	for i := range validators {
		must(os.WriteFile(genesis(i), get(os.ReadFile(genesis(0))), 0o600))
		common := []string{"--home", homeOf(dir, i), "--keyring-backend", "test"}
		l.command(*wasmdPath, append([]string{"keys", "import-hex", accountName(i), hex.EncodeToString(accountKey(i).Key)}, common...)...)
		l.command(*wasmdPath, append([]string{
			"genesis", "gentx", accountName(i), "100000000" + denom, "--chain-id", chainID, "--ip", "127.0.0.1",
			"--output-document", filepath.Join(gentxs, fmt.Sprint(i, ".json")),
		}, common...)...)
	}
	l.command(*wasmdPath, "genesis", "collect-gentxs", "--gentx-dir", gentxs, "--home", homeOf(dir, 0))
	for i := range validators + others {
		must(os.WriteFile(genesis(i), get(os.ReadFile(genesis(0))), 0o600))
	}
	return dir
}

type object = map[string]any

func section(o object, path ...string) object {
	for _, name := range path {
		o = o[name].(object)
	}
	return o
}

func editGenesis(file string, window int) {
	var genesis object
	must(json.Unmarshal(get(os.ReadFile(file)), &genesis))
	var holders, balances []object
	for i := range accounts {
		address := accountAddress(i).String()
		holders = append(holders, object{"@type": "/cosmos.auth.v1beta1.BaseAccount", "address": address, "account_number": fmt.Sprint(i), "sequence": "0"})
		balances = append(balances, object{"address": address, "coins": []object{{"denom": denom, "amount": "1000000000000"}}})
	}
	section(genesis, "app_state", "auth")["accounts"] = holders
	section(genesis, "app_state", "bank")["balances"] = balances
	section(genesis, "app_state", "slashing", "params")["signed_blocks_window"] = fmt.Sprint(window)
	must(os.WriteFile(file, get(json.Marshal(genesis)), 0o600))
}

// configure changes settings, which are named as in "p2p.laddr", in one of a home's TOML files.
func (n *node) configure(name string, changes object) {
	file := filepath.Join(n.home, "config", name)
	var settings object
	must(toml.Unmarshal(get(os.ReadFile(file)), &settings))
	for key, value := range changes {
		path := strings.Split(key, ".")
		section(settings, path[:len(path)-1]...)[path[len(path)-1]] = value
	}
	must(os.WriteFile(file, get(toml.Marshal(settings)), 0o600))
}
