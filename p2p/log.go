package p2p

import (
	"log/slog"
	"sync"

	golog "github.com/ipfs/go-log/v2"
	"github.com/libp2p/go-libp2p/gologshim"
)

var log = golog.Logger("ccpeer/p2p")

// routeLibp2pLogs sends libp2p's logs through go-log, so that one setting
// controls them and ours. It affects the whole process.
var routeLibp2pLogs = sync.OnceFunc(func() {
	gologshim.SetDefaultHandler(golog.SlogHandler())
})

func pubsubLogger() *slog.Logger {
	return slog.New(golog.SlogHandler()).With("logger", "pubsub")
}
