package main_test

import (
	"os/exec"
	"strings"
	"testing"
)

func TestWrongArgumentsShowTheUsage(t *testing.T) {
	t.Parallel()
	for args, want := range map[string]string{
		"jion":                       "usage: ccpeer COMMAND",
		"join extra":                 "usage: ccpeer join",
		"join --hoem x":              "usage: ccpeer join",
		"join --block-timeout 2":     "2 has no unit",
		"join --signer ssh":          "unknown signer",
		"keygen --name ann":          "usage: ccpeer keygen --home DIR",
		"propose":                    "usage: ccpeer propose LANE/SEQ",
		"propose --hex --file f a/1": "usage: ccpeer propose",
		"network show":               "usage: ccpeer network show FILE",
		"verify":                     "usage: ccpeer verify --network FILE",
	} {
		launch(t, strings.Fields(args)...).exits(1, want)
	}
	failed := launch(t, "network", "show", "missing.toml")
	if failed.exits(1, "missing.toml"); strings.Contains(failed.stderr.String(), "usage") {
		t.Error("a missing file was blamed on the arguments")
	}
}

func TestVersionIsAFlagToo(t *testing.T) {
	t.Parallel()
	command := launch(t, "version")
	command.exits(0, "ccpeer ")
	launch(t, "--version").exits(0, command.stdout.String())
}

func TestEmptyEvidenceIsValid(t *testing.T) {
	t.Parallel()
	empty := func(cmd *exec.Cmd) { cmd.Stdin = strings.NewReader("[]\n") }
	launchWith(t, empty, "verify", "--network", saveHomes(t, 1)[0]+"/network.toml", "-").exits(0, "the list is empty")
}
