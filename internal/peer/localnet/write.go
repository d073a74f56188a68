package localnet

import (
	"errors"
	"fmt"
	"io/fs"
	"math"
	"os"

	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/internal/peer/setup"
)

// maxBootstrap is how many of the peers before it each peer is told about.
// Peers started in order thus never dial one that is not up yet.
const maxBootstrap = 8

// Write makes a network in o.Dir. Validator k listens on loopback at
// basePort+2k, TCP and QUIC, and has its HTTP API on the next port. If any of
// the homes exists, nothing is written.
func Write(o Options, basePort int) ([]*config.Home, error) {
	if o.Dir == "" {
		return nil, errors.New("no directory for the homes: name one")
	}
	homes, err := New(o)
	if err != nil {
		return nil, err
	}
	if highest := math.MaxUint16 + 1 - 2*len(homes); basePort < 1 || basePort > highest {
		return nil, fmt.Errorf("base port %d leaves no room for %d ports: choose one from 1 to %d", basePort, 2*len(homes), highest)
	}
	var addrs []string
	for k, home := range homes {
		if _, err := os.Lstat(home.Dir); err == nil {
			return nil, fmt.Errorf("%s: %w, and is never overwritten: remove it or choose another directory", home.Dir, fs.ErrExist)
		}
		port := basePort + 2*k
		tcp := fmt.Sprintf("/ip4/127.0.0.1/tcp/%d", port)
		home.Settings = config.Settings{
			Listen:    []string{tcp, fmt.Sprintf("/ip4/127.0.0.1/udp/%d/quic-v1", port)},
			Bootstrap: addrs[max(0, k-maxBootstrap):],
			API:       fmt.Sprintf("127.0.0.1:%d", port+1),
		}
		id, err := setup.PeerID(home.Identity)
		if err != nil {
			return nil, err
		}
		addrs = append(addrs, tcp+"/p2p/"+id.String())
	}
	for _, home := range homes {
		if err := home.Save(); err != nil {
			return nil, err
		}
	}
	return homes, nil
}
