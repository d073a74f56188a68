package wire

import (
	"fmt"
	"slices"

	"github.com/ccpeer/ccpeer/protocol"
	"github.com/ccpeer/ccpeer/protocol/chain"
)

// Limits on catching up with a chain. All peers of a network must agree on them.
const (
	// MaxUncertified is how many slots a chain may run beyond its latest
	// certificate. So it also bounds the headers that one certificate covers.
	MaxUncertified = 128

	MaxSyncHeaders   = 4096
	MaxSyncStretches = 256
	MaxSyncPayloads  = 256
	MaxSyncRequest   = 64
	// An answer takes no further item once it has SyncBudget bytes.
	SyncBudget    = 2 << 20
	MaxSyncAnswer = SyncBudget + MaxChainBlockSize + 64<<10
)

// Slot names a slot of the chain within its epoch.
func Slot(number uint64) Ref { return Ref{Lane{OpChain, "slot"}, number} }

// SignersOf returns what a committee's signatures are bound to and checked against.
func SignersOf(network chain.Hash, c *chain.Committee) Committee {
	signers := Committee{Network: network, Epoch: c.Epoch, Hash: c.Hash(), ChainRules: c.Rules}
	for _, member := range c.Members {
		signers.Keys = append(signers.Keys, member.Key)
	}
	return signers
}

// CheckpointAttestation returns what a member signs for a checkpoint. Its grade
// sets it apart from a slot's outcome, which has none.
func CheckpointAttestation(s chain.Summary) Attestation {
	digest := s.Digest()
	return Attestation{Ref: Slot(s.Slots), Grade: 2, Value: protocol.Value(digest[:])}
}

// Certificate is a checkpoint that members of n−f weight have signed.
type Certificate struct {
	chain.Checkpoint
	Signatures []Signature // in the order of the committee
}

// Trim drops each signature that the certificate can do without, so that a proof
// made of it holds no field that could be removed.
func (c *Certificate) Trim(of *chain.Committee) {
	spare := -of.Quorum()
	for _, s := range c.Signatures {
		spare += of.Members[s.Member].Weight
	}
	c.Signatures = slices.DeleteFunc(c.Signatures, func(s Signature) bool {
		weight := of.Members[s.Member].Weight
		if weight > spare {
			return false
		}
		spare -= weight
		return true
	})
}

// Signature is one member's, on a checkpoint.
type Signature struct {
	Member int
	Bytes  []byte
}

// Attester checks members' attestations, as a [Committee] does.
type Attester interface {
	Attested(member int, a *Attestation) bool
}

// CheckSignatures returns nil if all the signatures are good, and enough for a certificate.
func CheckSignatures(s chain.Summary, signatures []Signature, c *chain.Committee, signers Attester) error {
	if s.Epoch != c.Epoch {
		return fmt.Errorf("a checkpoint is of epoch %d where one of epoch %d is due", s.Epoch, c.Epoch)
	}
	return checkQuorum("checkpoint", CheckpointAttestation(s), signatures, c, signers)
}

// checkQuorum checks signatures on an attestation. What names it in errors.
func checkQuorum(what string, a Attestation, signatures []Signature, c *chain.Committee, signers Attester) error {
	var weight uint64
	previous := -1
	for _, signature := range signatures {
		if signature.Member <= previous || signature.Member >= len(c.Members) {
			return fmt.Errorf("a %s's signers are not distinct members, in order", what)
		}
		if a.Signature = signature.Bytes; !signers.Attested(signature.Member, &a) {
			return fmt.Errorf("the signature of %q in epoch %d is not valid", c.Members[signature.Member].Name, c.Epoch)
		}
		weight, previous = weight+c.Members[signature.Member].Weight, signature.Member
	}
	if weight < c.Quorum() {
		return fmt.Errorf("a %s of epoch %d is signed by weight %d, and needs n-f = %d", what, c.Epoch, weight, c.Quorum())
	}
	return nil
}

// CheckHeaders returns nil if each header is the parent of the next, and the last has the given hash.
func CheckHeaders(headers []chain.Header, head chain.Hash) error {
	for i := len(headers) - 1; i >= 0; i-- {
		if headers[i].Hash() != head {
			return fmt.Errorf("the header at height %d is not the one that was certified", headers[i].Height)
		}
		head = headers[i].Parent
	}
	return nil
}

// Stretch is consecutive headers, and a certificate whose head is the last of
// them. It has no headers if the chain has only been idle.
type Stretch struct {
	Headers     []chain.Header
	Certificate Certificate
}

// Next returns the next committee, if the stretch ends its epoch.
func (s *Stretch) Next() []chain.Member {
	if len(s.Headers) == 0 {
		return nil
	}
	return s.Headers[len(s.Headers)-1].Next
}

// SyncRequest asks any peer that keeps the chain for stretches, or for payloads.
type SyncRequest struct {
	From uint64 // the first height
	// Payloads is how many are wanted. If it is 0, the asker wants stretches beyond
	// its latest certificate, after which the chain is in Epoch and has had Slots.
	Payloads     uint64
	Epoch, Slots uint64
	// States asks instead for the certified states from that height on.
	States bool
}

// SyncAnswer is as much of what was asked for as the limits allow.
type SyncAnswer struct {
	Stretches []Stretch
	More      bool // it holds further stretches
	Payloads  [][]byte
	// Floor is the lowest height that it keeps, if that is above From. The one
	// stretch then only shows that the chain has passed From.
	Floor uint64
	// Signed is a validator's word for the floor. Other nodes leave it empty.
	Signed SignedFloor
	// Ranges answer a request for states.
	Ranges []StateRange
}

// ChainState is what a node stores of its chain, beside blocks and certificates.
type ChainState struct {
	Network chain.Hash
	First   uint64 // the epoch in which the chain began
	Floor   uint64 // the lowest height that it keeps
	Head    chain.Checkpoint
	Closing *chain.Checkpoint // the last of the epoch before, until it is certified
}
