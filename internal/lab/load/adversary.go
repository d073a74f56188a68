package load

import (
	"fmt"

	"github.com/ccpeer/ccpeer/config"
	"github.com/ccpeer/ccpeer/testnet"
	"github.com/ccpeer/ccpeer/testnet/attack"
)

// newAdversaries gives the behaviours to the last validators, and nil to the others.
func newAdversaries(cfg Config, homes []*config.Home) ([]*attack.Adversary, error) {
	adversaries := make([]*attack.Adversary, cfg.Correct())
	for _, text := range cfg.Byzantine {
		adversary, err := newAdversary(cfg, text, homes[len(adversaries)])
		if err != nil {
			return nil, err
		}
		adversaries = append(adversaries, adversary)
	}
	return adversaries, nil
}

func newAdversary(cfg Config, text string, home *config.Home) (*attack.Adversary, error) {
	parsed, err := testnet.ParseAttackers(text)
	if err != nil {
		return nil, err
	}
	if len(parsed) != 1 {
		return nil, fmt.Errorf("%q is not a behaviour: name one for each malicious validator, or say none alone", text)
	}
	switch behaviour, _ := attack.Find(parsed[0].Behaviour); { // New reports an unknown one
	case behaviour.Twinned:
		return nil, fmt.Errorf("%s needs a second process: try it with 'ccpeer testnet'", behaviour.Name)
	case behaviour.InvalidBlocks:
		return nil, fmt.Errorf("%s needs an application that checks blocks: try it with 'ccpeer testnet'", behaviour.Name)
	}
	return attack.New(attack.Config{Behaviour: parsed[0].Behaviour, Params: parsed[0].Params, Home: home, Latency: cfg.Latency})
}

// deeds adds up what the adversaries have done.
func (c *cluster) deeds() map[string]uint64 {
	total := make(map[string]uint64)
	for _, adversary := range c.adversaries {
		for deed, count := range adversary.Deeds() {
			total[deed] += count
		}
	}
	return total
}
