package localnet_test

import (
	"reflect"
	"strings"
	"testing"

	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/internal/coin"
	"github.com/ccpeer/ccpeer/internal/peer/localnet"
	"github.com/ccpeer/ccpeer/internal/peer/setup"
	"github.com/ccpeer/ccpeer/protocol"
)

func TestHomesSurviveTheDiskAndHoldSharesOfOneCoin(t *testing.T) {
	homes, err := localnet.New(localnet.Options{Weights: []uint64{1 << 63, 1 << 61, 1 << 61, 1 << 60, 1}, Dir: t.TempDir()})
	if err != nil {
		t.Fatal(err)
	}
	for i, home := range homes {
		if err := home.Save(); err != nil {
			t.Fatal(err)
		}
		loaded, err := config.LoadHome(home.Dir)
		if err != nil {
			t.Fatal(err)
		}
		if !reflect.DeepEqual(loaded, home) {
			t.Fatalf("loaded %+v, saved %+v", loaded, home)
		}
		if _, err := coin.New(coin.Public(*loaded.Network.Coin), i, loaded.CoinShare.Secrets); err != nil {
			t.Fatal(err)
		}
	}
}

func TestNoCoinWithoutThreeTimesTheFaults(t *testing.T) {
	homes, err := localnet.New(localnet.Options{Validators: 3, Algorithm: protocol.Crash})
	if err != nil {
		t.Fatal(err)
	}
	if homes[0].Network.Coin != nil || homes[0].CoinShare != nil {
		t.Error("n = 3 and f = 1 got a coin")
	}
}

func TestImpossibleOptionsAreRefused(t *testing.T) {
	for want, options := range map[string]localnet.Options{
		"cannot make 0 validators":    {},
		"cannot make -1 validators":   {Validators: -1},
		"cannot make 1025 validators": {Validators: 1025},
		"2 weights for 3 validators":  {Validators: 3, Weights: []uint64{1, 1}},
		`"node1" has weight 0`:        {Weights: []uint64{1, 0}},
		"n > 3f, but n = 6 and f = 2": {Validators: 6, MaxFaulty: new(uint64(2))},
	} {
		if _, err := localnet.New(options); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestWrittenHomesHaveTheirOwnLoopbackPortsAndKnowThoseBefore(t *testing.T) {
	homes, err := localnet.Write(localnet.Options{Validators: 3, Dir: t.TempDir()}, 65530)
	if err != nil {
		t.Fatal(err)
	}
	want := config.Settings{Listen: []string{"/ip4/127.0.0.1/tcp/65534", "/ip4/127.0.0.1/udp/65534/quic-v1"}, API: "127.0.0.1:65535"}
	for _, earlier := range homes[:2] {
		id, err := setup.PeerID(earlier.Identity)
		if err != nil {
			t.Fatal(err)
		}
		want.Bootstrap = append(want.Bootstrap, earlier.Settings.Listen[0]+"/p2p/"+id.String())
	}
	if last, err := config.LoadHome(homes[2].Dir); err != nil || !reflect.DeepEqual(last.Settings, want) {
		t.Errorf("got %+v, error %v", last, err)
	}
	if _, err := localnet.Write(localnet.Options{Validators: 3, Dir: t.TempDir()}, 65531); err == nil {
		t.Error("port 65536 was given out")
	}
}
