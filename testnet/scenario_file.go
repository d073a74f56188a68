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
	Validators        int                `toml:"validators"`
	Weights           []uint64           `toml:"weights"`
	Relays            int                `toml:"relays"`
	RelaysOnly        bool               `toml:"relays_only"`
	AllowExcessFaults bool               `toml:"allow_excess_faults"`
	Latency           duration           `toml:"latency"`
	Loss              float64            `toml:"loss"`
	Timeout           duration           `toml:"timeout"`
	Byzantine         []Attacker         `toml:"byzantine"`
	Workload          workloadTable      `toml:"workload"`
	Timeline          []stepTable        `toml:"timeline"`
}

type workloadTable struct {
	Op           string   `toml:"op"`
	Inputs       Inputs   `toml:"inputs"`
	Instances    int      `toml:"instances"`
	Concurrency  int      `toml:"concurrency"`
	Rate         float64  `toml:"rate"`
	BlockSize    int      `toml:"block_size"`
	BlockTimeout duration `toml:"block_timeout"`
}

type stepTable struct {
	At     duration `toml:"at"`
	Action Action   `toml:"action"`
	Peers  []int    `toml:"peers"`
	Groups [][]int  `toml:"groups"`
}

// duration is a struct so that a bare number cannot pass for nanoseconds.
type duration struct{ length time.Duration }

func (d *duration) UnmarshalText(text []byte) (err error) {
	if d.length, err = time.ParseDuration(strings.TrimSpace(string(text))); err != nil {
		return fmt.Errorf(`%q is not a duration: write it like "50ms" or "2s"`, text)
	}
	return nil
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
	if err := f.checkNames(file); err != nil {
		return Scenario{}, err
	}
	return f.scenario(), nil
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
		Name: f.Name, Description: strings.TrimSpace(f.Description), Seed: f.Seed,
		Algorithm: f.Algorithm, Validators: f.Validators, Weights: f.Weights,
		Relays: f.Relays, RelaysOnly: f.RelaysOnly,
		Byzantine: f.Byzantine, AllowExcessFaults: f.AllowExcessFaults,
		Latency: f.Latency.length, Loss: f.Loss, Timeout: f.Timeout.length,
		Workload: Workload{
			Inputs: w.Inputs, Instances: w.Instances, Concurrency: w.Concurrency, Rate: w.Rate,
			BlockSize: w.BlockSize, BlockTimeout: w.BlockTimeout.length,
		},
	}
	s.Workload.Op, _ = ccpeer.ParseOp(w.Op) // zero if the file has none
	for _, step := range f.Timeline {
		s.Timeline = append(s.Timeline, Step{step.At.length, step.Action, step.Peers, step.Groups})
	}
	return s
}
