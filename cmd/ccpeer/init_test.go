package main_test

import (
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
