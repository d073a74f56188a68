package testnet

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"github.com/ccpeer/ccpeer"
	"github.com/ccpeer/ccpeer/internal/tomlfile"
	"github.com/ccpeer/ccpeer/protocol"
	"github.com/ccpeer/ccpeer/testnet/attack"
)

// scenarioFile is the layout of a scenario in TOML.
type scenarioFile struct {
	Version           tomlfile.Uint64    `toml:"version"`
	Name              string             `toml:"name"`
	Description       string             `toml:"description"`
	Seed              uint64             `toml:"seed"`
	Algorithm         protocol.Algorithm `toml:"algorithm"`
	Coin              Coin               `toml:"coin"`
	Validators        int                `toml:"validators"`
	Weights           []uint64           `toml:"weights"`
	Relays            int                `toml:"relays"`
	RelaysOnly        bool               `toml:"relays_only"`
	AllowExcessFaults bool               `toml:"allow_excess_faults"`
	RequireAttacks    bool               `toml:"require_attacks"`
	Latency           tomlfile.Duration  `toml:"latency"`
	Loss              float64            `toml:"loss"`
	Timeout           tomlfile.Duration  `toml:"timeout"`
	Byzantine         []Attacker         `toml:"byzantine"`
	Workload          workloadTable      `toml:"workload"`
	Timeline          []stepTable        `toml:"timeline"`
}

type workloadTable struct {
	Op           string            `toml:"op"`
	Inputs       Inputs            `toml:"inputs"`
	Instances    int               `toml:"instances"`
	Concurrency  int               `toml:"concurrency"`
	Rate         float64           `toml:"rate"`
	BlockSize    int               `toml:"block_size"`
	BlockTimeout tomlfile.Duration `toml:"block_timeout"`
	Pipelined    bool              `toml:"pipelined"`
}

type stepTable struct {
	At      tomlfile.Duration `toml:"at"`
	Action  Action            `toml:"action"`
	Peers   []int             `toml:"peers"`
	Groups  [][]int           `toml:"groups"`
	Weights []uint64          `toml:"weights"`
}

// LoadScenario reads a scenario from a TOML file. [Run] checks its meaning.
func LoadScenario(path string) (Scenario, error) {
	data, err := tomlfile.Read(path)
	if err != nil {
		return Scenario{}, fmt.Errorf("reading the scenario: %w", err)
	}
	return parseScenario(path, data)
}

func parseScenario(path string, data []byte) (Scenario, error) {
	file, err := tomlfile.Parse(path, data)
	if err != nil {
		return Scenario{}, err
	}
	var f scenarioFile
	if err := cmp.Or(file.CheckVersion(1), file.Decode(&f)); err != nil {
		return Scenario{}, err
	}
	f.respell()
	if err := f.checkNames(file); err != nil {
		return Scenario{}, err
	}
	return f.scenario(), nil
}

// respell gives each name from a fixed list its one spelling.
func (f *scenarioFile) respell() {
	f.Algorithm, f.Workload.Op, f.Workload.Inputs = tomlfile.Word(f.Algorithm), tomlfile.Word(f.Workload.Op), tomlfile.Word(f.Workload.Inputs)
	for i, attacker := range f.Byzantine {
		f.Byzantine[i] = attacker.respelt()
	}
	for i, step := range f.Timeline {
		f.Timeline[i].Action = tomlfile.Word(step.Action)
	}
}

// checkNames finds the mistakes that have a line of their own.
func (f *scenarioFile) checkNames(file *tomlfile.File) error {
	if _, err := ccpeer.ParseOp(f.Workload.Op); err != nil && f.Workload.Op != "" {
		return file.Errorf("workload.op", "%w", err)
	}
	for i, attacker := range f.Byzantine {
		behaviour, err := attack.Find(attacker.Behaviour)
		if err != nil {
			return file.Errorf(fmt.Sprintf("byzantine[%d].behaviour", i), "%w", err)
		}
		if _, err := behaviour.Settings(attacker.Params); err != nil {
			return file.Errorf(fmt.Sprintf("byzantine[%d].params", i), "%w", err)
		}
	}
	return nil
}

func (f *scenarioFile) scenario() Scenario {
	w := f.Workload
	s := Scenario{
		Name: strings.TrimSpace(f.Name), Description: strings.TrimSpace(f.Description), Seed: f.Seed,
		Algorithm: f.Algorithm, Coin: tomlfile.Word(f.Coin), Validators: f.Validators, Weights: f.Weights,
		Relays: f.Relays, RelaysOnly: f.RelaysOnly,
		Byzantine: f.Byzantine, AllowExcessFaults: f.AllowExcessFaults, RequireAttacks: f.RequireAttacks,
		Latency: time.Duration(f.Latency), Loss: f.Loss, Timeout: time.Duration(f.Timeout),
		Workload: Workload{
			Inputs: w.Inputs, Instances: w.Instances, Concurrency: w.Concurrency, Rate: w.Rate,
			BlockSize: w.BlockSize, BlockTimeout: time.Duration(w.BlockTimeout), Pipelined: w.Pipelined,
		},
	}
	s.Workload.Op, _ = ccpeer.ParseOp(w.Op) // zero if the file has none
	for _, step := range f.Timeline {
		s.Timeline = append(s.Timeline, Step{time.Duration(step.At), step.Action, step.Peers, step.Groups, step.Weights})
	}
	return s
}
