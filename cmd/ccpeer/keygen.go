package main

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/internal/homefile"
	"github.com/ccpeer/ccpeer/internal/peer/console"
	"github.com/ccpeer/ccpeer/internal/peer/setup"
)

type keygenCommand struct {
	dir, name, agentKey string
	listen, bootstrap   []string
	signer              config.SignerKind
}

func newKeygenCommand() *cobra.Command {
	var c keygenCommand
	cmd := &cobra.Command{
		Use:   "keygen --home DIR --name NAME",
		Short: "Make one validator's keys, for a network across machines",
		Long: `Make a home with new keys and a public member.toml.

Next, someone assembles all the member files with 'ccpeer network', and each
member runs 'ccpeer join'. No secret ever leaves its machine.`,
		Example: `  ccpeer keygen --home home --name alice
  ccpeer keygen --home home --name alice --signer ssh-agent --key ~/.ssh/alice.pub`,
		Args: cobra.NoArgs,
		RunE: c.run,
	}
	flags := cmd.Flags()
	flags.StringVar(&c.dir, "home", "", "the directory to make (or CCPEER_HOME)")
	flags.StringVar(&c.name, "name", "", "the validator's name in the committee")
	flags.StringSliceVar(&c.listen, "listen", nil, "a multiaddr to listen on, for node.toml; repeatable")
	flags.StringSliceVar(&c.bootstrap, "bootstrap", nil, "the multiaddr of a running peer, for node.toml; repeatable")
	console.AddSignerFlag(cmd, &c.signer)
	flags.StringVar(&c.agentKey, "key", "", "which of ssh-agent's keys: its fingerprint, comment or .pub file (default: its only Ed25519 key)")
	console.MarkPaths(cmd, "home", "key")
	cobra.CheckErr(cmd.MarkFlagRequired("home"))
	cobra.CheckErr(cmd.MarkFlagRequired("name"))
	return cmd
}

func (c *keygenCommand) run(cmd *cobra.Command, _ []string) error {
	home, err := c.makeHome()
	if err != nil {
		return err
	}
	id, err := setup.PeerID(home.Identity)
	if err != nil {
		return err
	}
	out := cmd.OutOrStdout()
	fmt.Fprintf(out, "member   %s\nkey      %x\npeer ID  %s\n\n", c.name, home.Key.PublicKey(), id)
	fmt.Fprintf(out, "Send %s to whoever assembles the network, and keep the rest secret.\n", shellWord(filepath.Join(c.dir, homefile.Member)))
	fmt.Fprintf(out, "Put the file that you get back at %s.\n", shellWord(filepath.Join(c.dir, homefile.Network)))
	return nil
}

func (c *keygenCommand) makeHome() (*config.Home, error) {
	environment, err := config.SettingsFromEnv(os.Getenv)
	settings := config.Settings{Listen: c.listen, Bootstrap: c.bootstrap}
	switch {
	case err != nil:
		return nil, err
	case cmp.Or(c.signer, environment.Signer) == config.SignerSSHAgent:
		return setup.KeygenInAgent(c.dir, c.name, settings, c.agentKey)
	case c.agentKey != "":
		return nil, errors.New("--key chooses among the keys of an agent: add --signer ssh-agent")
	}
	return setup.Keygen(c.dir, c.name, settings)
}
