package daemon

import (
	"errors"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/internal/testkit"
)

func awaitWarning(t *testing.T, d *Daemon, phrase string) {
	t.Helper()
	testkit.Eventually(t, "a warning with "+phrase, func() bool { return strings.Contains(strings.Join(d.status().Warnings, ""), phrase) })
}

func readiness(t *testing.T, d *Daemon, query string) int {
	t.Helper()
	response, err := http.Get("http://" + d.Banner().API + "/readyz" + query)
	check(t, err)
	check(t, response.Body.Close())
	return response.StatusCode
}

func TestPrivateValidatorCompletesAQuorumThroughItsSentry(t *testing.T) {
	t.Parallel()
	homes := newHomes(t, 4)
	first := start(t, Options{Home: homes[0], Settings: config.Settings{API: anyLoopbackPort}})
	second := start(t, Options{Home: homes[1], Settings: through(first)})
	sentry := start(t, Options{Settings: through(first)})
	testkit.Eventually(t, "two members are present", func() bool { return first.status().Members[1].Present && first.ready() == nil })
	if plain, strict := readiness(t, first, ""), readiness(t, first, "?quorum"); plain != http.StatusOK || strict != http.StatusServiceUnavailable {
		t.Errorf("with two of four members /readyz gives %d, and %d with ?quorum", plain, strict)
	}

	if _, err := Start(t.Context(), Options{Home: homes[2], Settings: config.Settings{Private: true}}); !errors.Is(err, errNoSentry) {
		t.Errorf("a private peer without a sentry gives %v", err)
	}
	hidden := start(t, Options{Home: homes[2], Settings: through(sentry).Overlay(config.Settings{Private: true})})
	id := ccpeer.ID{Lane: "l"}
	for _, d := range []*Daemon{first, second} {
		check(t, d.Node.Propose(t.Context(), ccpeer.OpGraded, id, []byte("a")))
	}
	decision, err := hidden.Node.Graded(testkit.Patient(t), id, []byte("a"))
	if err != nil || decision.Grade != 2 {
		t.Fatalf("it decided %+v, %v", decision, err)
	}
	testkit.Eventually(t, "a quorum is heard", func() bool { return readiness(t, first, "?quorum") == http.StatusOK })
	for _, d := range []*Daemon{first, second, sentry} {
		if addrs := d.Host.Peerstore().Addrs(hidden.Host.ID()); len(addrs) > 0 {
			t.Errorf("a peer knows it at %v", addrs)
		}
	}
	if peers := hidden.Host.Network().Peers(); len(peers) != 1 || len(hidden.Addrs()) > 0 {
		t.Errorf("it has the peers %v and the addresses %v", peers, hidden.Addrs())
	}
}

func TestRestartWithoutTheBootstrapPeer(t *testing.T) {
	t.Parallel()
	homes := newHomes(t, 3)
	first := start(t, Options{Home: homes[0]})
	settings := through(first)
	start(t, Options{Home: homes[1], Settings: settings})
	before := start(t, Options{Home: homes[2], Settings: settings})
	testkit.Eventually(t, "an address is stored", func() bool {
		_, err := os.Stat(filepath.Join(before.dataDir, addressFile))
		return err == nil
	})
	check(t, errors.Join(before.Close(), first.Close()))
	after := start(t, Options{Home: homes[2], Settings: settings}) // on other ports, where nobody looks
	testkit.Eventually(t, "it finds the other peer", func() bool { return after.ready() == nil })
}

func TestWrongEpochFileIsNamedAndACorrectionIsRead(t *testing.T) {
	t.Parallel()
	homes := newHomes(t, 2)
	right, wrong := homes[0].Network.Next(homes[0].Network.Members), homes[0].Network.Next(homes[0].Network.Members)
	wrong.Members[0].Weight++
	put := func(home *config.Home, folder string, n *config.Network) {
		check(t, os.MkdirAll(filepath.Join(home.Dir, epochsDir, folder), 0o700))
		check(t, n.Save(filepath.Join(home.Dir, epochsDir, folder, epochNetworkFile)))
	}
	put(homes[0], "1", right)
	put(homes[0], "stale", wrong)
	put(homes[1], "1", wrong)
	first := start(t, Options{Home: homes[0]})
	second := start(t, Options{Home: homes[1], Settings: through(first)})
	awaitWarning(t, first, "has another committee for epoch 1")
	awaitWarning(t, second, "replace the wrong file")

	put(homes[1], "1", right)
	testkit.Eventually(t, "the correction reaches the node", func() bool {
		return second.status().Members[0].Weight == 1
	})
}
