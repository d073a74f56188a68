//go:build nopebble

package ccpeer

import (
	"errors"

	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/instance"
)

func openOwnStore(*options, config.NetworkID) (_ instance.Store, release func() error, err error) {
	return nil, nil, errors.New("this program was built with the tag nopebble, and so has no store of its own: give WithStore")
}
