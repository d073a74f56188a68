package ccpeer_test

import (
	"os/exec"
	"strings"
	"testing"
)

func TestAnEmbedderLinksNoDiscovery(t *testing.T) {
	t.Parallel()
	linked, err := exec.CommandContext(t.Context(), "go", "list", "-deps", ".").CombinedOutput()
	if err != nil {
		t.Fatalf("%v: %s", err, linked)
	}
	if strings.Contains(string(linked), "go-libp2p-kad-dht") {
		t.Error("package ccpeer imports Kademlia, which only package p2p should")
	}
}
