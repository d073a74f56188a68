package main

import (
	"context"
	"crypto/ed25519"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/daemon"
)

// readyPatience is how long a command waits for the home's peer to catch up.
const readyPatience = 2 * time.Minute

// A wallet signs with a home's key, and sends through that home's running peer.
// A real chain would keep its users' keys apart from its validators'.
type wallet struct {
	cmd   *cobra.Command
	home  *config.Home
	peer  daemon.Client
	state state
}

func walletCommands() []*cobra.Command {
	return []*cobra.Command{
		walletCommand("accounts", "Print every account", (*wallet).printAccounts),
		walletCommand("transfer TO AMOUNT", "Pay a member's name, a key, or the owner of a member.toml", (*wallet).transfer),
		walletCommand("bond AMOUNT", "Turn balance into stake, and so join the committee", (*wallet).bond),
		walletCommand("unbond AMOUNT", "Turn stake back into balance, in 72 hours", (*wallet).unbond),
		walletCommand("unjail", "Vote again after being jailed for absence", (*wallet).unjail),
	}
}

func walletCommand(use, short string, run func(*wallet, []string) error) *cobra.Command {
	var flags daemon.Flags
	cmd := &cobra.Command{
		Use: use, Short: short, Args: cobra.ExactArgs(strings.Count(use, " ")),
		RunE: func(cmd *cobra.Command, args []string) error {
			w, err := openWallet(cmd, flags)
			if err != nil {
				return err
			}
			return run(w, args)
		},
	}
	cmd.Flags().StringVar(&flags.Home, "home", "", "`DIR` of a running peer, whose key signs")
	cobra.CheckErr(cmd.MarkFlagRequired("home"))
	cobra.CheckErr(cmd.MarkFlagDirname("home"))
	return cmd
}

// openWallet waits until the peer has caught up, or the account's nonce could be out of date.
func openWallet(cmd *cobra.Command, flags daemon.Flags) (w *wallet, err error) {
	w = &wallet{cmd: cmd}
	if w.home, err = config.ReadHome(flags.Home); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(cmd.Context(), readyPatience)
	defer cancel()
	if w.peer, err = flags.AwaitReady(ctx, os.Getenv); err != nil {
		return nil, err
	}
	accounts, err := w.peer.Query(ctx, "accounts")
	if err != nil {
		return nil, err
	}
	return w, json.Unmarshal(accounts, &w.state)
}

func (w *wallet) printAccounts([]string) error {
	table := tabwriter.NewWriter(w.cmd.OutOrStdout(), 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "NAME\tBALANCE\tSTAKE\tVOTES\tKEY")
	for _, a := range w.state.Accounts {
		fmt.Fprintf(table, "%s\t%d\t%d\t%t\t%x\n", a.Name, a.Balance, a.Stake, a.mayVote(), []byte(a.Key))
	}
	return table.Flush()
}

func (w *wallet) transfer(args []string) error {
	to, err := w.keyOf(args[0])
	if err != nil {
		return err
	}
	return w.sendAmount(transaction{Kind: transfer, To: to}, args[1])
}

func (w *wallet) keyOf(who string) (ccpeer.Hex, error) {
	// Anyone can take a name that looks like a key or a file, so names come last.
	if key, err := hex.DecodeString(who); err == nil && len(key) == ed25519.PublicKeySize {
		return key, nil
	}
	if strings.HasSuffix(who, ".toml") {
		member, err := config.LoadMember(who)
		return ccpeer.Hex(member.Key), err
	}
	for _, a := range w.state.Accounts {
		if who != "" && a.Name == who {
			return a.Key, nil
		}
	}
	return nil, fmt.Errorf("nobody is named %q: give a member's name, a key of 64 hex digits, or a member.toml", who)
}

// bond names a new member as its member.toml does. An old one needs no name, nor the file.
func (w *wallet) bond(args []string) error {
	member, _ := config.LoadMember(filepath.Join(w.home.Dir, "member.toml"))
	return w.sendAmount(transaction{Kind: bond, Name: member.Name}, args[0])
}

func (w *wallet) unbond(args []string) error { return w.sendAmount(transaction{Kind: unbond}, args[0]) }

func (w *wallet) unjail([]string) error { return w.send(transaction{Kind: unjail}) }

func (w *wallet) sendAmount(t transaction, amount string) (err error) {
	if t.Amount, err = strconv.ParseUint(amount, 10, 64); err != nil {
		return fmt.Errorf("the amount %q is not a whole number", amount)
	}
	return w.send(t)
}

func (w *wallet) send(t transaction) error {
	if w.home.Key == nil {
		return fmt.Errorf("%s has no validator.key to sign with", w.home.Dir)
	}
	if own := w.state.byKey(ccpeer.Hex(w.home.Key.PublicKey())); own != nil {
		t.Nonce = own.Nonce
	}
	tx, err := t.sign(w.home.Network.ID(), w.home.Key)
	if err != nil {
		return err
	}
	receipt, err := w.peer.Submit(w.cmd.Context(), tx)
	if err != nil {
		return err
	}
	fmt.Fprintf(w.cmd.OutOrStdout(), "transaction %x is in block %d\n", []byte(receipt.ID), receipt.Height)
	return nil
}
