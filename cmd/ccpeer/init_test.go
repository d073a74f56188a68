package main_test

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"testing"
)

func TestInitSaysHowToStartAndNeverOverwrites(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "it's here")
	first := launch(t, "init", "--dir", dir, "--weights", "18446744073709551612,1,1,1")
	first.exits(0, "for local use only")
	first.says(`ccpeer join --home '` + filepath.Dir(dir) + `/it'\''s here/node3'`)
	id := first.finds(`ID +\w+`)

	if err := os.RemoveAll(filepath.Join(dir, "node0")); err != nil {
		t.Fatal(err)
	}
	launch(t, "init", "--dir", dir).exits(1, "node1: file already exists, and is never overwritten")
	if _, err := os.Stat(filepath.Join(dir, "node0")); err == nil {
		t.Error("a refused init wrote a home")
	}
	show := launch(t, "network", "show", filepath.Join(dir, "node1", "network.toml"))
	show.exits(0, id)
	show.says("byz3-express")
	show.says("18446744073709551612")

	if other := launch(t, "init", "--dir", t.TempDir(), "--weights", "18446744073709551612,1,1,1"); other.finds(`ID +\w+`) == id {
		t.Error("two networks have the same ID")
	}
}

func TestInitHomesRunWithFlagsInPlaceOfTheirPorts(t *testing.T) {
	dir := t.TempDir()
	launch(t, "init", "--validators", "2", "--dir", dir).exits(0, "2 members")
	anyPorts := []string{"--listen", "/ip4/127.0.0.1/tcp/0", "--api", "127.0.0.1:0"}
	first := joinAs(t, filepath.Join(dir, "node0"), anyPorts...)
	second := joinAs(t, filepath.Join(dir, "node1"), append(anyPorts, "--bootstrap", first.Addrs[0])...)
	commitOn(t, []*joined{first, second}, "demo/1", "hello")
}

func TestANetworkWithNoAlgorithmMovesToExpressWithNoCeremony(t *testing.T) {
	t.Parallel()
	home := t.TempDir()
	member, network, next := filepath.Join(home, "member.toml"), filepath.Join(home, "network.toml"), filepath.Join(home, "epochs", "1")
	launch(t, "keygen", "--home", home, "--name", "ann").exits(0, "member.toml")
	launch(t, "network", "--name", "n", "--out", network, member).exits(0, "byz3-express")
	file, err := os.ReadFile(network)
	before, after, written := bytes.Cut(file, []byte(`algorithm = "byz3-express"`))
	if err := errors.Join(err, os.WriteFile(network, append(before, after...), 0o600), os.MkdirAll(next, 0o700)); err != nil || !written {
		t.Fatalf("%s: %v", file, err)
	}
	id := launch(t, "network", "show", network).finds(`ID +\w+`)
	launch(t, "network", "--after", network, "--out", filepath.Join(home, "same.toml"), member).exits(0, "byz3, ")
	moved := launch(t, "network", "--after", network, "--algorithm", "Byz3_Express", "--out", filepath.Join(next, "network.toml"), member)
	moved.exits(0, "byz3-express, ")
	moved.says(id)

	joinAs(t, home)
	for _, instance := range []string{"l/1", "l/1@1"} {
		launch(t, "propose", "--home", home, "--op", "elect", instance).exits(0, `leader "ann"`)
	}
}
