//go:build !nopebble

package ccpeer

import (
	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/instance"
	"github.com/ccpeer/ccpeer/internal/store"
)

func openOwnStore(o *options, network config.NetworkID) (_ instance.Store, release func() error, err error) {
	var own *store.Store
	if o.dataDir == "" {
		own, err = store.OpenMemory()
	} else {
		own, err = store.Open(o.dataDir, store.Identity{Network: network, Key: o.key})
	}
	return own, own.Close, err
}
