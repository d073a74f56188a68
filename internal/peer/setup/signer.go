package setup

import (
	"cmp"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/crypto/ssh"

	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/internal/homefile"
	"github.com/ccpeer/ccpeer/internal/tomlfile"
	"github.com/ccpeer/ccpeer/sshagent"
)

// OpenHome loads a home whose Key is ready to sign, wherever it is kept. The
// signer, if not empty, replaces the one in the home's settings.
func OpenHome(dir string, signer config.SignerKind) (*config.Home, error) {
	home, err := ReadHome(dir, signer)
	if err != nil {
		return nil, err
	}
	return home, home.Check()
}

// ReadHome is [OpenHome] without [config.Home.Check], so the key need not be a member's yet.
func ReadHome(dir string, signer config.SignerKind) (*config.Home, error) {
	home, err := config.ReadHome(dir)
	if err != nil {
		return nil, err
	}
	if home.Settings.Signer = cmp.Or(signer, home.Settings.Signer); home.Settings.Signer == config.SignerSSHAgent {
		if home.Key, err = memberInAgent(home); err != nil {
			return nil, err
		}
	}
	return home, nil
}

// memberInAgent finds the agent's key that is in the committee. Where one agent
// serves several members, the home's own files say which is meant.
func memberInAgent(home *config.Home) (*config.Key, error) {
	keys, err := sshagent.Keys("")
	if err != nil {
		return nil, err
	}
	own, _ := config.LoadMember(filepath.Join(home.Dir, homefile.Member)) // a home need not have one
	if home.Key != nil {
		own.Key = home.Key.PublicKey()
	}
	holdsOwn := slices.ContainsFunc(keys, func(key sshagent.Key) bool { return key.Public.Equal(own.Key) })
	if _, member := home.Network.IndexOf(own.Key); member {
		if !holdsOwn {
			return nil, fmt.Errorf("ssh-agent does not hold the key of %s, %x: add it with ssh-add", home.Dir, own.Key)
		}
		return config.RemoteKey(sshagent.New("", own.Key)), nil
	}
	keys = slices.DeleteFunc(keys, func(key sshagent.Key) bool {
		_, member := home.Network.IndexOf(key.Public)
		return !member
	})
	switch {
	case len(keys) == 0 && holdsOwn: // a chain may make it a member later
		return config.RemoteKey(sshagent.New("", own.Key)), nil
	case len(keys) == 0:
		return nil, fmt.Errorf("ssh-agent holds no key of a member of %s: add the validator's with ssh-add", filepath.Join(home.Dir, homefile.Network))
	case len(keys) == 1:
		return config.RemoteKey(sshagent.New("", keys[0].Public)), nil
	}
	return nil, fmt.Errorf("ssh-agent holds the keys of %d members: put this validator's %s in %s to say which it is", len(keys), homefile.Member, home.Dir)
}

func chooseInAgent(choice string) (*config.Key, error) {
	keys, err := sshagent.Keys("")
	if err != nil {
		return nil, err
	}
	if len(keys) == 0 {
		return nil, errors.New("ssh-agent holds no key of type ssh-ed25519: make one with 'ssh-keygen -t ed25519' and add it with ssh-add (a FIDO key cannot sign votes)")
	}
	var menu strings.Builder
	for _, key := range keys {
		fmt.Fprintf(&menu, "\n  %s %q", key.Fingerprint, key.Comment)
	}
	if choice != "" {
		fingerprint := fingerprintOf(choice)
		keys = slices.DeleteFunc(keys, func(key sshagent.Key) bool { return key.Fingerprint != fingerprint && key.Comment != choice })
	}
	if len(keys) != 1 {
		return nil, fmt.Errorf("choose one of ssh-agent's keys with --key, by its fingerprint, comment or .pub file:%s", &menu)
	}
	return config.RemoteKey(sshagent.New("", keys[0].Public)), nil
}

// fingerprintOf takes a public key's file, its line, or the fingerprint itself.
func fingerprintOf(choice string) string {
	line, err := tomlfile.Read(choice)
	if err != nil {
		line = []byte(choice)
	}
	if key, _, _, _, err := ssh.ParseAuthorizedKey(line); err == nil {
		return ssh.FingerprintSHA256(key)
	}
	return strings.TrimSpace(choice)
}
