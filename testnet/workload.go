package testnet

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/ccpeer/ccpeer"
)

const lane = "test"

func instanceID(seq uint64) ccpeer.ID { return ccpeer.ID{Lane: lane, Seq: seq} }

// instanceName names an instance of the workload, or a chain's height.
func instanceName(op ccpeer.Op, seq uint64) string {
	if op == ccpeer.OpChain {
		return fmt.Sprintf("height/%d", seq)
	}
	return instanceID(seq).String()
}

// input returns what r proposes in an instance. It depends on the seed alone.
func (p *plan) input(r role, seq uint64) []byte {
	choice := p.choice(r, seq)
	if r.twin && choice == 1 {
		choice = 0
	} else if r.twin {
		choice = 1
	}
	if p.Workload.Op == ccpeer.OpBlock {
		if r.behaviour.InvalidBlocks {
			seq++ // a block that is well formed, but for another instance
		}
		return p.block(seq, choice)
	}
	return p.value(seq, choice)
}

// choice numbers r's input among the values of an instance.
func (p *plan) choice(r role, seq uint64) int {
	random := rand.New(rand.NewPCG(p.Seed, seq))
	pattern := p.Workload.Inputs
	if pattern == Mixed {
		pattern = [...]Inputs{Same, Same, Same, Same, Same, Same, Split, Split, Split, Distinct}[random.IntN(10)]
	}
	switch pattern {
	case Split:
		// Both camps get an honest validator, if there are two.
		minority, turn := 1+random.IntN(max(len(p.honest)-1, 1)), random.IntN(len(p.honest))
		place := slices.Index(p.honest, r.number)
		if place < 0 {
			place = r.number
		}
		if (place+turn)%len(p.honest) < minority {
			return 1
		}
		return 0
	case Distinct:
		return r.number
	default:
		return 0
	}
}

func (p *plan) value(seq uint64, choice int) []byte {
	if p.Workload.Op == ccpeer.OpElect {
		first := rand.New(rand.NewPCG(seq, p.Seed)).IntN(p.Validators)
		return []byte(validatorName((first + choice) % p.Validators))
	}
	sum := p.digest(seq, choice)
	return sum[:]
}

func (p *plan) digest(seq uint64, choice int) [sha256.Size]byte {
	return sha256.Sum256(fmt.Appendf(nil, "input %d %d %d", p.Seed, seq, choice))
}

// contenders returns the two values of an instance with split inputs.
func (p *plan) contenders(seq uint64) [2][]byte {
	return [2][]byte{p.value(seq, 0), p.value(seq, 1)}
}

func (p *plan) block(seq uint64, choice int) []byte {
	block := make([]byte, p.Workload.BlockSize)
	_, _ = rand.NewChaCha8(p.digest(seq, choice)).Read(block) // never fails
	copy(block, blockHeader(seq))
	return block
}

// blockHeader is how a valid block of an instance begins.
func blockHeader(seq uint64) string { return fmt.Sprintf("block %020d\n", seq) }

func validateBlock(id ccpeer.ID, block []byte) error {
	if !bytes.HasPrefix(block, []byte(blockHeader(id.Seq))) {
		return fmt.Errorf("the block is not for %v", id)
	}
	return nil
}
