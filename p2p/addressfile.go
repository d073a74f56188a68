package p2p

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ccpeer/ccpeer/config"
)

const (
	addressFileVersion = 1
	maxAddressFileSize = 4 << 20
	saveInterval       = time.Second
)

// An addressFile keeps the address book across restarts. It holds only hints,
// so nothing that happens to it stops a peer.
type addressFile struct {
	path    string
	network config.NetworkID
	saved   []byte
	failing bool
}

type storedAddresses struct {
	Version int              `json:"version"`
	Network config.NetworkID `json:"network_id"`
	Peers   []peer.AddrInfo  `json:"peers"`
}

func (f *addressFile) restore(book *addressBook, self peer.ID) {
	peers, err := f.read()
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		log.Warnf("the stored addresses in %s are not used, and will be replaced: %v", f.path, err)
	}
	for _, p := range peers {
		if p.ID != self && p.ID != "" {
			book.add(p, false, time.Now())
		}
	}
}

func (f *addressFile) read() ([]peer.AddrInfo, error) {
	file, err := os.Open(f.path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	var stored storedAddresses
	switch err := json.NewDecoder(io.LimitReader(file, maxAddressFileSize)).Decode(&stored); {
	case err != nil:
		return nil, err
	case stored.Version != addressFileVersion:
		return nil, fmt.Errorf("the file has version %d, not %d", stored.Version, addressFileVersion)
	case stored.Network != f.network:
		return nil, fmt.Errorf("they are of network %s", stored.Network)
	}
	return stored.Peers, nil
}

func (f *addressFile) keepSaving(ctx context.Context, book *addressBook) {
	for ctx.Err() == nil {
		select {
		case <-ctx.Done():
		case <-time.After(saveInterval):
		}
		err := f.save(book.found())
		if err != nil && !f.failing {
			log.Warnf("cannot store peers' addresses, so a restart will depend on the bootstrap peers: %v", err)
		}
		f.failing = err != nil
	}
}

// save replaces the file in one step, if it has changed.
func (f *addressFile) save(peers []peer.AddrInfo) error {
	text, err := json.MarshalIndent(storedAddresses{addressFileVersion, f.network, peers}, "", "  ")
	if err != nil || len(peers) == 0 || bytes.Equal(text, f.saved) {
		return err
	}
	draft, err := os.OpenFile(f.path+".new", os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	_, err = draft.Write(text)
	if err = errors.Join(err, draft.Sync(), draft.Close()); err != nil {
		return err
	}
	if err = os.Rename(draft.Name(), f.path); err == nil {
		f.saved = text
	}
	return err
}
