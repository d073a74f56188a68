package config

import (
	"cmp"
	"encoding"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/ccpeer/ccpeer/internal/tomlfile"
)

// Settings are one peer's own choices. A zero field asks for the default.
type Settings struct {
	Listen    []string // multiaddrs
	Bootstrap []string // multiaddrs that end in /p2p/ and a peer ID
	API       string   // host:port of the HTTP API
	DataDir   string
	LogLevel  string
	// Retention is how many finished instances each lane keeps, and how many
	// blocks a chain keeps. It may be [Unlimited].
	Retention uint64
	// MaxOpen is how many instances may be open before callers wait.
	MaxOpen int
	// BlockTimeout is how long the first proposer of a block is waited for.
	BlockTimeout time.Duration
	// Signer says where the validator's key is.
	Signer SignerKind
	// Announce holds the multiaddrs to tell other peers in place of Listen.
	Announce []string
	// Private makes the peer talk only to its bootstrap peers, and listen nowhere.
	Private bool
	// RetainBytes is how much of a chain's blocks is kept, in place of a number of them.
	RetainBytes uint64
	// PublicAPI is the host:port at which anyone may send transactions and read the chain.
	PublicAPI string
	// PublicRate is how many requests a second each client of PublicAPI may make.
	PublicRate uint64
	// StateSync starts an application that has no state from a peer's snapshot.
	StateSync bool
	// HaltAfter is the height above which the chain adds no block.
	HaltAfter uint64
}

// SignerKind is a place for a validator's key.
type SignerKind string

// The places.
const (
	SignerFile     SignerKind = "file"      // validator.key in the home; the default
	SignerSSHAgent SignerKind = "ssh-agent" // the agent at SSH_AUTH_SOCK
)

// ParseSignerKind reads a kind's name. Empty text asks for the default.
func ParseSignerKind(text string) (SignerKind, error) {
	kind := SignerKind(tomlfile.Word(text))
	if kind != "" && kind != SignerFile && kind != SignerSSHAgent {
		return "", fmt.Errorf("unknown signer %.64q: %s", text, tomlfile.Suggest(text, []string{string(SignerFile), string(SignerSSHAgent)}))
	}
	return kind, nil
}

// Overlay returns the settings with each field replaced that is set in over.
// Lists are replaced, not joined, and a peer that either makes private is private.
func (s Settings) Overlay(over Settings) Settings {
	if len(over.Listen) > 0 {
		s.Listen = over.Listen
	}
	if len(over.Bootstrap) > 0 {
		s.Bootstrap = over.Bootstrap
	}
	if len(over.Announce) > 0 {
		s.Announce = over.Announce
	}
	if over.Retention > 0 || over.RetainBytes > 0 {
		s.Retention = over.Retention
		s.RetainBytes = over.RetainBytes
	}
	s.Private = s.Private || over.Private
	s.StateSync = s.StateSync || over.StateSync
	s.API = cmp.Or(over.API, s.API)
	s.DataDir = cmp.Or(over.DataDir, s.DataDir)
	s.LogLevel = cmp.Or(over.LogLevel, s.LogLevel)
	s.PublicAPI = cmp.Or(over.PublicAPI, s.PublicAPI)
	s.PublicRate = cmp.Or(over.PublicRate, s.PublicRate)
	s.HaltAfter = cmp.Or(over.HaltAfter, s.HaltAfter)
	s.MaxOpen = cmp.Or(over.MaxOpen, s.MaxOpen)
	s.BlockTimeout = cmp.Or(over.BlockTimeout, s.BlockTimeout)
	s.Signer = cmp.Or(over.Signer, s.Signer)
	return s
}

// SettingsFromEnv reads the variables named CCPEER_ and a key of node.toml in
// upper case, through a function such as os.Getenv. Commas separate list items.
func SettingsFromEnv(getenv func(string) string) (Settings, error) {
	variable := func(key string) string { return "CCPEER_" + strings.ToUpper(key) }
	get := func(key string) string { return strings.TrimSpace(getenv(variable(key))) }
	file := settingsFile{
		Listen:    strings.Split(get("listen"), ","),
		Bootstrap: strings.Split(get("bootstrap"), ","),
		API:       get("api"),
		DataDir:   get("data_dir"),
		LogLevel:  get("log_level"),
		Signer:    get("signer"),
		Announce:  strings.Split(get("announce"), ","),
		PublicAPI: get("public_api"),
	}
	for key, truth := range map[string]*bool{"private": &file.Private, "state_sync": &file.StateSync} {
		var err error
		if *truth, err = strconv.ParseBool(cmp.Or(get(key), "false")); err != nil {
			return Settings{}, fmt.Errorf("%s is %.64q: use true or false", variable(key), get(key))
		}
	}
	numbers := map[string]encoding.TextUnmarshaler{
		"retention": &file.Retention, "max_open": &file.MaxOpen, "block_timeout": &file.BlockTimeout,
		"public_rate": &file.PublicRate, "halt_after": &file.HaltAfter,
	}
	for key, number := range numbers {
		if err := number.UnmarshalText([]byte(cmp.Or(get(key), "0"))); err != nil {
			return Settings{}, fmt.Errorf("%s: %w", variable(key), err)
		}
	}
	settings, err := file.settings()
	if field, ok := errors.AsType[fieldError](err); ok {
		return Settings{}, fmt.Errorf("%s: %w", variable(field.path), err)
	}
	return settings, err
}

type settingsFile struct {
	versioned
	Listen       []string          `toml:"listen"`
	Bootstrap    []string          `toml:"bootstrap"`
	API          string            `toml:"api"`
	DataDir      string            `toml:"data_dir"`
	LogLevel     string            `toml:"log_level"`
	Retention    retentionText     `toml:"retention"`
	MaxOpen      tomlfile.Uint64   `toml:"max_open"`
	BlockTimeout tomlfile.Duration `toml:"block_timeout"`
	Signer       string            `toml:"signer"`
	Announce     []string          `toml:"announce"`
	Private      bool              `toml:"private"`
	PublicAPI    string            `toml:"public_api"`
	PublicRate   tomlfile.Uint64   `toml:"public_rate"`
	StateSync    bool              `toml:"state_sync"`
	HaltAfter    tomlfile.Uint64   `toml:"halt_after"`
}

var logLevels = []string{"debug", "info", "warn", "error"}

func (f settingsFile) settings() (Settings, error) {
	level := tomlfile.Word(f.LogLevel)
	if level == "warning" {
		level = "warn"
	}
	if level != "" && !slices.Contains(logLevels, level) {
		return Settings{}, fieldErrorf("log_level", "unknown log level %.64q: %s", level, tomlfile.Suggest(level, logLevels))
	}
	if f.MaxOpen.Value > math.MaxInt32 {
		return Settings{}, fieldErrorf("max_open", "max_open is %d: use at most %d", f.MaxOpen.Value, math.MaxInt32)
	}
	signer, err := ParseSignerKind(f.Signer)
	if err != nil {
		return Settings{}, fieldError{"signer", err}
	}
	return Settings{
		Listen:       tidyList(f.Listen),
		Bootstrap:    tidyList(f.Bootstrap),
		API:          strings.TrimSpace(f.API),
		DataDir:      strings.TrimSpace(f.DataDir),
		LogLevel:     level,
		Retention:    f.Retention.Retention,
		RetainBytes:  f.Retention.RetainBytes,
		MaxOpen:      int(f.MaxOpen.Value),
		BlockTimeout: time.Duration(f.BlockTimeout),
		Signer:       signer,
		Announce:     tidyList(f.Announce),
		Private:      f.Private,
		PublicAPI:    strings.TrimSpace(f.PublicAPI),
		PublicRate:   f.PublicRate.Value,
		StateSync:    f.StateSync,
		HaltAfter:    f.HaltAfter.Value,
	}, nil
}

func tidyList(items []string) (tidy []string) {
	for _, item := range items {
		if item = strings.TrimSpace(item); item != "" {
			tidy = append(tidy, item)
		}
	}
	return tidy
}

func (s Settings) marshal() []byte {
	w := newFile("This peer's settings. CCPEER_* variables override them, and flags override both.")
	w.Strings("listen", s.Listen)
	w.Strings("bootstrap", s.Bootstrap)
	if s.API != "" {
		w.String("api", s.API)
	}
	if s.DataDir != "" {
		w.String("data_dir", s.DataDir)
	}
	if s.LogLevel != "" {
		w.String("log_level", s.LogLevel)
	}
	s.writeRetention(w)
	if s.MaxOpen > 0 {
		w.Uint64("max_open", uint64(s.MaxOpen))
	}
	if s.BlockTimeout > 0 {
		w.String("block_timeout", s.BlockTimeout.String())
	}
	if s.Signer != "" {
		w.String("signer", string(s.Signer))
	}
	if len(s.Announce) > 0 {
		w.Strings("announce", s.Announce)
	}
	if s.Private {
		w.Line("private = true")
	}
	if s.PublicAPI != "" {
		w.String("public_api", s.PublicAPI)
	}
	if s.PublicRate > 0 {
		w.Uint64("public_rate", s.PublicRate)
	}
	if s.StateSync {
		w.Line("state_sync = true")
	}
	if s.HaltAfter > 0 {
		w.Uint64("halt_after", s.HaltAfter)
	}
	return w.Bytes()
}
