package dkg

import (
	"crypto/ecdh"
	"crypto/hpke"
	"fmt"
	"slices"

	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/internal/coin"
)

// A parcel is one member's secrets in a deal, encrypted with HPKE, which adds
// an X25519 key and an authentication tag.
const parcelOverhead = 32 + 16

// parcelOffset is where a member's parcel starts in the body of a deal.
func (c *committee) parcelOffset(member int) int {
	return c.layout.Threshold*coin.CommitmentSize + c.layout.First(member)*coin.SecretSize + member*parcelOverhead
}

// parcelLabel makes a parcel unreadable anywhere but in its own place.
func parcelLabel(session digest, dealer, member int) []byte {
	return fmt.Appendf(nil, "ccpeer/dkg/1 parcel %x %d %d", session, dealer, member)
}

// newDeal deals a fresh coin to the authors of the hellos.
func (c *committee) newDeal(session digest, dealer int, hellos []*message) ([]byte, error) {
	public, secrets, err := coin.Deal(c.layout)
	if err != nil {
		return nil, err
	}
	body := slices.Concat(public.Commitments...)
	for member, hello := range hellos {
		key, err := hpke.DHKEM(ecdh.X25519()).NewPublicKey(hello.body[timeSize:])
		if err != nil {
			return nil, err
		}
		label := parcelLabel(session, dealer, member)
		parcel, err := hpke.Seal(key, hpke.HKDFSHA256(), hpke.AES256GCM(), label, slices.Concat(secrets[member]...))
		if err != nil {
			return nil, err
		}
		body = append(body, parcel...)
	}
	return body, nil
}

// addDeals returns the sum of the deals and a member's share of it, or an error
// if that share does not match. Given one deal, it checks that deal.
func (c *committee) addDeals(deals []*message, member int, oneTime *ecdh.PrivateKey) (*Result, error) {
	key, err := hpke.NewDHKEMPrivateKey(oneTime)
	if err != nil {
		return nil, err
	}
	var commitments, secrets [][][]byte
	for _, m := range deals {
		parcel := m.body[c.parcelOffset(member):c.parcelOffset(member+1)]
		opened, err := hpke.Open(key, hpke.HKDFSHA256(), hpke.AES256GCM(), parcelLabel(m.session, m.author, member), parcel)
		if err != nil {
			return nil, err
		}
		commitments = append(commitments, slices.Collect(slices.Chunk(m.body[:c.parcelOffset(0)], coin.CommitmentSize)))
		secrets = append(secrets, slices.Collect(slices.Chunk(opened, coin.SecretSize)))
	}
	public, share, err := coin.Sum(c.layout, commitments, secrets)
	if err != nil {
		return nil, err
	}
	if _, err := coin.New(public, member, share); err != nil {
		return nil, err
	}
	return &Result{Coin: new(config.Coin(public)), Share: &config.CoinShare{Secrets: share}}, nil
}

func (c *committee) cheats(deal *message, member int, oneTime *ecdh.PrivateKey) bool {
	_, err := c.addDeals([]*message{deal}, member, oneTime)
	return err != nil
}
