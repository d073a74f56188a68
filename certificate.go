package ccpeer

import (
	"context"
	"fmt"

	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/internal/wire"
	"github.com/ccpeer/ccpeer/protocol"
)

// Certificate proves an outcome to anyone who has the network file. Members of
// n−f weight have signed that they decided Value. Its JSON form is portable.
type Certificate struct {
	Version int              `json:"version"`
	Network config.NetworkID `json:"network"`
	Op      Op               `json:"op"`
	ID      ID               `json:"id"`
	// Value is as in [Outcome]; empty for none.
	Value Hex `json:"value"`
	// Grade is 0 for exact operations. It is 2 if more than f weight has signed
	// a commit, which proves that every correct validator has Value. A commit
	// that too few others share is certified at grade 1: no other value can commit.
	Grade      int         `json:"grade"`
	Signatures []Signature `json:"signatures"`
}

// Signature is one member's word that it decided a certificate's value.
type Signature struct {
	Member    string `json:"member"`
	Grade     uint8  `json:"grade"`
	Signature Hex    `json:"signature"`
}

// Certificate gathers a proof of an exact outcome or a commit from the other
// validators. This node must have the outcome already.
func (n *Node) Certificate(ctx context.Context, op Op, id ID) (*Certificate, error) {
	signed, grade, err := n.manager.Attestations(ctx, keyOf(op, id))
	if err != nil {
		return nil, err
	}
	members := n.committeeOf(id.Epoch)
	if members == nil {
		return nil, fmt.Errorf("%w %d: it has been retired", ErrUnknownEpoch, id.Epoch)
	}
	c := &Certificate{Version: proofVersion, Network: n.id, Op: op, ID: id, Grade: grade}
	for i, member := range members {
		if a, ok := signed[i]; ok {
			c.Value = bytesOf(a.Value)
			c.Signatures = append(c.Signatures, Signature{member.Name, a.Grade, a.Signature})
		}
	}
	return c, nil
}

// Verify returns nil if the certificate holds in the network file of its epoch.
func (c *Certificate) Verify(network *config.Network) error {
	if err := c.verify(network); err != nil {
		return fmt.Errorf("the certificate does not hold: %w", err)
	}
	return nil
}

func (c *Certificate) verify(network *config.Network) error {
	committee, err := signersFor(network, c.Version, c.Network, c.ID)
	if err != nil {
		return err
	}
	if !c.Op.Known() || c.Op.Exact() != (c.Grade == 0) || c.Grade < 0 || c.Grade > 2 {
		return fmt.Errorf("%s has no certificate of grade %d", c.Op, c.Grade)
	}
	grades, err := c.signedGrades(network, committee)
	if err != nil {
		return err
	}
	var total, signed, atGrade uint64
	for i, weight := range network.Weights() {
		total += weight
		if grade, ok := grades[i]; ok {
			signed += weight
			if grade >= c.Grade {
				atGrade += weight
			}
		}
	}
	switch f := network.FaultBound(); {
	case signed < total-f:
		return fmt.Errorf("it is signed by weight %d, and needs n-f = %d", signed, total-f)
	case atGrade <= f:
		return fmt.Errorf("grade %d is signed by weight %d, and needs more than f = %d", c.Grade, atGrade, f)
	}
	return nil
}

// signedGrades checks each signature, and returns the signers' grades by index.
func (c *Certificate) signedGrades(network *config.Network, committee *wire.Committee) (map[int]int, error) {
	grades := map[int]int{}
	for _, s := range c.Signatures {
		member, err := indexOfMember(network, s.Member)
		if err != nil {
			return nil, err
		}
		if _, twice := grades[member]; twice {
			return nil, fmt.Errorf("%q signs twice", s.Member)
		}
		a := wire.Attestation{Ref: keyOf(c.Op, c.ID).Ref, Grade: s.Grade, Value: protocol.Value(c.Value), Signature: s.Signature}
		if !committee.Attested(member, &a) {
			return nil, fmt.Errorf("the signature of %q is not valid", s.Member)
		}
		grades[member] = int(s.Grade)
	}
	return grades, nil
}
