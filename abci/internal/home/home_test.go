package home_test

import (
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/cometbft/cometbft/config"
	"github.com/cometbft/cometbft/p2p"
	"github.com/cometbft/cometbft/privval"

	"github.com/ccpeer/ccpeer/abci/internal/home"
)

const sdkGenesis = `{
	"app_name": "appd", "genesis_time": "2026-01-02T03:04:05Z", "chain_id": "test-1", "initial_height": 7, "app_hash": null,
	"app_state": {"bank": {}},
	"consensus": {"params": {
		"block": {"max_bytes": "22020096", "max_gas": "500"},
		"evidence": {"max_age_num_blocks": "100000", "max_age_duration": "172800000000000", "max_bytes": "1048576"},
		"validator": {"pub_key_types": ["ed25519"]}, "version": {"app": "0"}, "abci": {"vote_extensions_enable_height": "9"}
	}}
}`

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func newHome(t *testing.T) *config.Config {
	c := config.DefaultConfig().SetRoot(t.TempDir())
	config.EnsureRoot(c.RootDir)
	privval.LoadOrGenFilePV(c.PrivValidatorKeyFile(), c.PrivValidatorStateFile())
	_, err := p2p.LoadOrGenNodeKey(c.NodeKeyFile())
	must(t, err)
	must(t, os.WriteFile(c.GenesisFile(), []byte(sdkGenesis), 0o600))
	return c
}

func TestAHomeOfTheCosmosSDKIsRead(t *testing.T) {
	h, err := home.Load(newHome(t).RootDir, nil)
	must(t, err)
	if g := h.Genesis; g.InitialHeight != 7 || g.ConsensusParams.Block.MaxGas != 500 || string(g.AppState) != `{"bank": {}}` {
		t.Errorf("the genesis is %+v", g)
	}
	if !slices.Contains(h.Ignored, "consensus.timeout_prevote") || slices.Contains(h.Ignored, "consensus.timeout_commit") {
		t.Errorf("the ignored settings are %v", h.Ignored)
	}
}

func TestSettingsThatAreUnsafeToIgnoreAreRefused(t *testing.T) {
	for name, edit := range map[string]func(*config.Config){
		"priv_validator_laddr":     func(c *config.Config) { c.PrivValidatorListenAddr = "tcp://127.0.0.1:1" },
		"filter_peers":             func(c *config.Config) { c.FilterPeers = true },
		"double_sign_check_height": func(c *config.Config) { c.Consensus.DoubleSignCheckHeight = 10 },
		"mempool.type":             func(c *config.Config) { c.Mempool.Type = config.MempoolTypeNop },
	} {
		if _, err := home.Load(newHome(t).RootDir, edit); err == nil || !strings.Contains(err.Error(), name) {
			t.Errorf("%s gave %v", name, err)
		}
	}
}

func TestADamagedFileIsNamed(t *testing.T) {
	for _, file := range []func(config.BaseConfig) string{
		config.BaseConfig.GenesisFile, config.BaseConfig.NodeKeyFile, config.BaseConfig.PrivValidatorKeyFile, config.BaseConfig.PrivValidatorStateFile,
	} {
		c := newHome(t)
		must(t, os.WriteFile(file(c.BaseConfig), []byte("{"), 0o600))
		if _, err := home.Load(c.RootDir, nil); err == nil || !strings.Contains(err.Error(), file(c.BaseConfig)) {
			t.Errorf("a damaged %s gave %v", file(c.BaseConfig), err)
		}
	}
}
