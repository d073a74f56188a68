package config

import (
	"crypto/ed25519"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/ccpeer/ccpeer/internal/homefile"
	"github.com/ccpeer/ccpeer/internal/tomlfile"
)

// Home is the directory that holds all that one peer needs.
type Home struct {
	Dir       string
	Network   *Network           // network.toml
	Settings  Settings           // node.toml, as written
	Key       *Key               // validator.key; nil for an observer
	CoinShare *CoinShare         // coin.key; nil without a coin
	Identity  ed25519.PrivateKey // identity.key, for libp2p; nil for a new one at each start
	Token     string             // api.token; empty if there is none
	ReadToken string             // read.token, with which the API can only be read; empty if there is none
}

// ErrNotMember is what [Home.Check] wraps for a key that the network file does not list.
var ErrNotMember = errors.New("is not the key of a member")

// NewHome returns a home with a new key, identity and tokens, and no network yet.
func NewHome(dir string) (*Home, error) {
	key, err := GenerateKey()
	if err != nil {
		return nil, err
	}
	_, identity, err := ed25519.GenerateKey(nil)
	if err != nil {
		return nil, err
	}
	return &Home{Dir: dir, Key: key, Identity: identity, Token: rand.Text(), ReadToken: rand.Text()}, nil
}

// LoadHome reads and checks a home. Only its network file must exist.
func LoadHome(dir string) (*Home, error) {
	h, err := ReadHome(dir)
	if err == nil {
		err = h.Check()
	}
	if err != nil {
		return nil, err
	}
	return h, nil
}

// ReadHome is [LoadHome] without [Home.Check], for a caller who supplies the Key,
// or whose key a chain has yet to make a member.
func ReadHome(dir string) (*Home, error) {
	h := &Home{Dir: dir}
	var err error
	if h.Network, err = LoadNetwork(h.path(homefile.Network)); errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%w: a home comes from 'ccpeer init', as DIR/node0, or from 'ccpeer keygen' and a copy of the network file", err)
	} else if err != nil {
		return nil, err
	}
	err = errors.Join(
		loadOptional(&h.Settings, h.path(homefile.Settings), loadSettings),
		loadOptional(&h.Key, h.path(homefile.Key), LoadKey),
		loadOptional(&h.CoinShare, h.path(homefile.CoinShare), LoadCoinShare),
		loadOptional(&h.Identity, h.path(homefile.Identity), loadIdentity),
		loadOptional(&h.Token, h.path(homefile.Token), loadToken),
		loadOptional(&h.ReadToken, h.path(homefile.ReadToken), loadToken),
	)
	if err != nil {
		return nil, err
	}
	return h, nil
}

func loadOptional[T any](into *T, path string, load func(path string) (T, error)) (err error) {
	if *into, err = load(path); errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return err
}

func loadSettings(path string) (Settings, error) { return load(path, settingsFile.settings) }

func loadToken(path string) (string, error) {
	data, err := tomlfile.Read(path)
	if err != nil {
		return "", err
	}
	text, err := tomlfile.Text(path, data)
	if err != nil {
		return "", err
	}
	token := strings.TrimSpace(string(text))
	if token == "" || strings.ContainsFunc(token, func(r rune) bool { return r <= ' ' || r > '~' }) {
		return "", fmt.Errorf("%s: the token must be one word of ASCII: write a long random one into the file", path)
	}
	return token, nil
}

// Check finds files that do not belong together.
func (h *Home) Check() error {
	key, network, share := h.path(homefile.Key), h.path(homefile.Network), h.path(homefile.CoinShare)
	if h.Key != nil {
		if _, member := h.Network.IndexOf(h.Key.PublicKey()); !member {
			return fmt.Errorf("%s %w of %s (its public key is %x): use the right network file, or move the key away for an observer",
				key, ErrNotMember, network, h.Key.PublicKey())
		}
	}
	switch {
	case h.CoinShare != nil && h.Key == nil && h.Settings.Signer != SignerSSHAgent:
		return fmt.Errorf("%s is missing: restore it, give --signer if an agent has it, or move %s away too for an observer", key, share)
	case h.CoinShare != nil && h.Network.Coin == nil:
		return fmt.Errorf("%s has no [coin], but there is a share in %s: copy the file from a member who finished the ceremony, or move the share away to hold another",
			network, share)
	}
	return nil
}

// Save writes the parts that are set into Dir, which it creates. Secrets get
// mode 0600, and never replace different ones.
func (h *Home) Save() error {
	if h.Dir == "" {
		return errors.New("the home has no directory: set Dir")
	}
	err := os.MkdirAll(h.Dir, 0o700)
	if err == nil && h.Key != nil && h.Key.remote == nil {
		err = h.Key.Save(h.path(homefile.Key))
	}
	if err == nil && h.CoinShare != nil {
		err = h.CoinShare.Save(h.path(homefile.CoinShare))
	}
	if err == nil && h.Identity != nil {
		err = saveIdentity(h.path(homefile.Identity), h.Identity)
	}
	if err == nil && h.Token != "" {
		err = createSecret(h.path(homefile.Token), []byte(h.Token+"\n"))
	}
	if err == nil && h.ReadToken != "" {
		err = createSecret(h.path(homefile.ReadToken), []byte(h.ReadToken+"\n"))
	}
	if err == nil && h.Network != nil {
		err = h.Network.Save(h.path(homefile.Network))
	}
	if err != nil {
		return err
	}
	return replaceFile(h.path(homefile.Settings), h.Settings.marshal())
}

func (h *Home) path(name string) string { return filepath.Join(h.Dir, name) }
