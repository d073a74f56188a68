// Package home reads a home directory as CometBFT or an application's own commands wrote it.
package home

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/cometbft/cometbft/config"
	"github.com/cometbft/cometbft/crypto/ed25519"
	cmtjson "github.com/cometbft/cometbft/libs/json"
	"github.com/cometbft/cometbft/p2p"
	"github.com/cometbft/cometbft/privval"
	"github.com/cometbft/cometbft/types"
	"github.com/go-viper/mapstructure/v2"
	"github.com/pelletier/go-toml/v2"
)

// Home is the files of a home directory.
type Home struct {
	*config.Config
	// Ignored names the settings in config.toml that have no effect.
	Ignored []string

	Genesis   *types.GenesisDoc
	NodeKey   *p2p.NodeKey
	Validator *privval.FilePV
}

// Load reads a home. Unless edit is nil, it may change the settings before they are checked.
func Load(dir string, edit func(*config.Config)) (*Home, error) {
	h := &Home{Config: config.DefaultConfig()}
	file := filepath.Join(dir, config.DefaultConfigDir, config.DefaultConfigFileName)
	if err := h.readSettings(file); err != nil {
		return nil, fmt.Errorf("reading the settings: %w; give a home that the application's init command made", err)
	}
	h.SetRoot(dir)
	if edit != nil {
		edit(h.Config)
	}
	if err := errors.Join(h.ValidateBasic(), checkSettings(h.Config)); err != nil {
		return nil, fmt.Errorf("%s: %w", file, err)
	}
	var err error
	if h.Genesis, err = readGenesis(h.GenesisFile()); err != nil {
		return nil, fmt.Errorf("reading %s: %w", h.GenesisFile(), err)
	}
	return h, h.readKeys()
}

// OwnDir is the folder for all that CometBFT would not keep.
func (h *Home) OwnDir() string { return filepath.Join(h.DBDir(), "ccpeer") }

func (h *Home) readSettings(file string) error {
	text, err := os.ReadFile(file)
	if err != nil {
		return err
	}
	var settings map[string]any
	if err := toml.Unmarshal(text, &settings); err != nil {
		if bad, ok := errors.AsType[*toml.DecodeError](err); ok {
			line, _ := bad.Position()
			return fmt.Errorf("%s:%d: %w", file, line, err)
		}
		return fmt.Errorf("%s: %w", file, err)
	}
	h.Ignored = ignored("", settings)
	decoder, err := mapstructure.NewDecoder(&mapstructure.DecoderConfig{
		Result:           h.Config,
		WeaklyTypedInput: true,
		DecodeHook:       mapstructure.ComposeDecodeHookFunc(mapstructure.StringToTimeDurationHookFunc(), mapstructure.StringToSliceHookFunc(",")),
	})
	if err != nil {
		return err
	}
	return decoder.Decode(settings)
}

func (h *Home) readKeys() error {
	var key privval.FilePVKey
	var signed privval.FilePVLastSignState
	h.NodeKey = new(p2p.NodeKey)
	// CometBFT's own loader ends the process over a bad file, so each is tried first.
	err := errors.Join(readJSON(h.PrivValidatorKeyFile(), &key), readJSON(h.PrivValidatorStateFile(), &signed), readJSON(h.NodeKeyFile(), h.NodeKey))
	if err != nil {
		return err
	}
	for file, private := range map[string]any{h.PrivValidatorKeyFile(): key.PrivKey, h.NodeKeyFile(): h.NodeKey.PrivKey} {
		if edwards, _ := private.(ed25519.PrivKey); len(edwards) != ed25519.PrivateKeySize {
			return fmt.Errorf("%s holds no Ed25519 key, and ccpeer supports no other kind", file)
		}
	}
	h.Validator = privval.LoadFilePV(h.PrivValidatorKeyFile(), h.PrivValidatorStateFile())
	return nil
}

func readJSON(file string, into any) error {
	text, err := os.ReadFile(file)
	if err != nil {
		return err
	}
	if err := cmtjson.Unmarshal(text, into); err != nil {
		return fmt.Errorf("%s is damaged; restore it from a backup: %w", file, err)
	}
	return nil
}

// readGenesis takes CometBFT's format, and that of the Cosmos SDK since 0.50.
func readGenesis(file string) (*types.GenesisDoc, error) {
	text, err := os.ReadFile(file)
	if err != nil {
		return nil, err
	}
	var fields map[string]json.RawMessage
	if err := json.Unmarshal(text, &fields); err != nil {
		return nil, err
	}
	if fields["consensus"] == nil {
		return types.GenesisDocFromJSON(text)
	}
	var height json.Number
	var consensus struct {
		Validators []types.GenesisValidator `json:"validators"`
		Params     *types.ConsensusParams   `json:"params"`
	}
	doc := &types.GenesisDoc{AppState: fields["app_state"]}
	for name, into := range map[string]any{
		"genesis_time": &doc.GenesisTime, "chain_id": &doc.ChainID, "initial_height": &height, "app_hash": (*[]byte)(&doc.AppHash),
	} {
		if err := json.Unmarshal(fields[name], into); err != nil && fields[name] != nil {
			return nil, fmt.Errorf("%s: %w", name, err)
		}
	}
	if doc.InitialHeight, err = height.Int64(); err != nil && height != "" {
		return nil, fmt.Errorf("initial_height: %w", err)
	}
	if err := cmtjson.Unmarshal(fields["consensus"], &consensus); err != nil {
		return nil, fmt.Errorf("consensus: %w", err)
	}
	doc.Validators = consensus.Validators
	doc.ConsensusParams = consensus.Params
	return doc, doc.ValidateAndComplete()
}
