package wire

const (
	// itemOverhead is more than the tags, lengths, numbers and names around any
	// one vote, part, attestation or quote.
	itemOverhead = 96
	// laneOverhead is the part of that which a vote saves by following one of
	// the same lane.
	laneOverhead = 56
	receiptSize  = 16 // at most
	packBudget   = MaxEnvelopeSize - 1<<10
	// MaxQuoteSize is the size of the largest envelope that fits in another.
	MaxQuoteSize = packBudget - itemOverhead
)

// Pack spreads the contents of e, which may be of any size, over as few
// envelopes as the limits allow. The request, the holdings and the receipts must each be
// within their own limits. Parts go first, so that a block tends to arrive
// before the vote that proposes it. The caller numbers the envelopes.
func Pack(e *Envelope) []*Envelope {
	p := packer{header: Envelope{Epoch: e.Epoch, Sender: e.Sender, Coin: e.Coin, Bulk: e.Bulk}}
	p.begin()
	p.last.Greeting, p.last.Retired = e.Greeting, e.Retired
	for _, part := range e.Parts {
		into := p.room(len(part.Data)+len(part.Digest), len(p.last.Parts) < MaxParts)
		into.Parts = append(into.Parts, part)
	}
	for _, size := range e.Sizes {
		into := p.room(0, len(p.last.Sizes) < MaxBlockSizes)
		into.Sizes = append(into.Sizes, size)
	}
	p.addVotes(e.Votes)
	for _, a := range e.Attestations {
		into := p.room(len(a.Value)+len(a.Signature), len(p.last.Attestations) < MaxAttestations)
		into.Attestations = append(into.Attestations, a)
	}
	if !e.Request.Empty() {
		p.room(len(appendRequest(nil, &e.Request)), true).Request = e.Request
	}
	for _, h := range e.Holdings {
		into := p.room(len(h.append(nil)), len(p.last.Holdings) < MaxHoldings)
		into.Holdings = append(into.Holdings, h)
	}
	for _, quote := range e.Quotes {
		into := p.room(len(quote), len(p.last.Quotes) < MaxQuotes)
		into.Quotes = append(into.Quotes, quote)
	}
	for _, remark := range e.Remarks {
		into := p.room(len(remark), len(p.last.Remarks) < MaxRemarks)
		into.Remarks = append(into.Remarks, remark)
	}
	if len(e.Receipts) > 0 {
		p.room(len(e.Receipts)*receiptSize, true).Receipts = e.Receipts
	}
	return p.packed
}

type packer struct {
	header Envelope
	packed []*Envelope
	last   *Envelope
	used   int // bytes of last, overestimated
}

func (p *packer) begin() {
	e := p.header
	p.packed, p.last, p.used = append(p.packed, &e), &e, 0
}

// addVotes gives each envelope a slice of votes, not a copy.
func (p *packer) addVotes(votes []Vote) {
	for i := range votes {
		size := len(votes[i].Value)
		if len(p.last.Votes) > 0 && votes[i].Ref.Lane == votes[i-1].Ref.Lane {
			size -= laneOverhead
		}
		into := p.room(size, len(p.last.Votes) < MaxVotes)
		into.Votes = votes[i-len(into.Votes) : i+1 : i+1]
	}
}

// room returns an envelope that can take one more item of the given size.
func (p *packer) room(size int, underCount bool) *Envelope {
	size += itemOverhead
	if !underCount || p.used > 0 && p.used+size > packBudget {
		p.begin()
	}
	p.used += size
	return p.last
}
