package ccpeer

import (
	"encoding/hex"
	"fmt"

	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/internal/wire"
)

// proofVersion is the format of certificates and evidence.
const proofVersion = 1

// Hex is bytes that JSON shows in hexadecimal.
type Hex []byte

// MarshalText writes lower-case hexadecimal.
func (h Hex) MarshalText() ([]byte, error) { return hex.AppendEncode(nil, h), nil }

// UnmarshalText reads hexadecimal.
func (h *Hex) UnmarshalText(text []byte) (err error) {
	*h, err = hex.AppendDecode(nil, text)
	return err
}

// signersFor returns the committee that a proof must be checked against.
func signersFor(network *config.Network, version int, id config.NetworkID, instance ID) (*wire.Committee, error) {
	if err := checkProofFor(network, version, id); err != nil {
		return nil, err
	}
	if instance.Epoch != network.Epoch {
		return nil, fmt.Errorf("it is of epoch %d, but the network file is of epoch %d; give that epoch's file", instance.Epoch, network.Epoch)
	}
	committee := signersOf(network)
	return &committee, wire.CheckLaneName(instance.Lane)
}

// checkProofFor checks what every kind of proof begins with.
func checkProofFor(network *config.Network, version int, id config.NetworkID) error {
	if network == nil {
		return fmt.Errorf("%w: the network is nil", ErrInvalidInput)
	}
	switch err := network.Validate(); {
	case err != nil:
		return err
	case version != proofVersion:
		return fmt.Errorf("its format version is %d, and this ccpeer reads version %d", version, proofVersion)
	case id != network.ID():
		return fmt.Errorf("it is of network %s, but the network file is of %s", id, network.ID())
	}
	return nil
}

func indexOfMember(network *config.Network, name string) (int, error) {
	for i, member := range network.Members {
		if member.Name == name {
			return i, nil
		}
	}
	return 0, fmt.Errorf("%.64q is not a member", name)
}
