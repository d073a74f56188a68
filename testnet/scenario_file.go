package testnet

import (
	"cmp"
	"fmt"
	"math"
	"regexp"
	"strconv"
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
	ChainVersion      int                `toml:"chain_version"`
	LateWeights       bool               `toml:"late_weights"`
	Validators        int                `toml:"validators"`
	Weights           []uint64           `toml:"weights"`
	Relays            int                `toml:"relays"`
	RelaysOnly        bool               `toml:"relays_only"`
	AllowExcessFaults bool               `toml:"allow_excess_faults"`
	RequireAttacks    bool               `toml:"require_attacks"`
	Latency           tomlfile.Duration  `toml:"latency"`
	Loss              float64            `toml:"loss"`
	Timeout           tomlfile.Duration  `toml:"timeout"`
	Byzantine         []attackerTable    `toml:"byzantine"`
	Workload          workloadTable      `toml:"workload"`
	Timeline          []stepTable        `toml:"timeline"`
}

type attackerTable struct {
	Behaviour string             `toml:"behaviour"`
	Validator *peerName          `toml:"validator"`
	Params    map[string]float64 `toml:"params"`
}

type workloadTable struct {
	Op           string            `toml:"op"`
	Inputs       Inputs            `toml:"inputs"`
	Instances    int               `toml:"instances"`
	Concurrency  int               `toml:"concurrency"`
	Rate         float64           `toml:"rate"`
	BlockSize    tomlfile.Size     `toml:"block_size"`
	BlockBytes   tomlfile.Size     `toml:"block_bytes"` // the same, as the flag spells it
	BlockTimeout tomlfile.Duration `toml:"block_timeout"`
	Pipelined    bool              `toml:"pipelined"`
	MovingStake  bool              `toml:"moving_stake"`
	Slashing     bool              `toml:"slashing"`
}

type stepTable struct {
	At      tomlfile.Duration `toml:"at"`
	Action  Action            `toml:"action"`
	Peers   []peerName        `toml:"peers"`
	Groups  [][]peerName      `toml:"groups"`
	Weights []uint64          `toml:"weights"`
	Height  uint64            `toml:"height"`
}

// peerName is a peer's number, or its name as a run prints it: node0 or relay0.
type peerName struct {
	relay  bool
	number int
}

var peerNameForm = regexp.MustCompile(`^(node|relay)-?(\d{1,9})$`)

func (n *peerName) UnmarshalText(text []byte) (err error) {
	if parts := peerNameForm.FindStringSubmatch(tomlfile.Word(string(text))); parts != nil {
		n.relay = parts[1] == "relay"
		n.number, err = strconv.Atoi(parts[2])
		return err
	}
	var number tomlfile.Uint64
	if number.UnmarshalText(text) != nil || number.Or(math.MaxUint64) > math.MaxInt32 {
		return fmt.Errorf(`%.40q is not a peer: give its number, or a name such as "node0" or "relay0"`, text)
	}
	n.number = int(number.Or(0))
	return nil
}

// among returns the peer's number, where the relays follow so many validators.
func (n peerName) among(validators int) int {
	if n.relay {
		return validators + n.number
	}
	return n.number
}

func numbersOf(names []peerName, validators int) (numbers []int) {
	for _, name := range names {
		numbers = append(numbers, name.among(validators))
	}
	return numbers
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
		respelt := Attacker{Behaviour: attacker.Behaviour, Params: attacker.Params}.respelt()
		f.Byzantine[i] = attackerTable{respelt.Behaviour, attacker.Validator, respelt.Params}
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
	if w := f.Workload; w.BlockSize != 0 && w.BlockBytes != 0 {
		return file.Errorf("workload.block_bytes", "block_bytes and block_size mean the same: keep one")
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
		ChainVersion: f.ChainVersion, LateWeights: f.LateWeights,
		AllowExcessFaults: f.AllowExcessFaults, RequireAttacks: f.RequireAttacks,
		Latency: time.Duration(f.Latency), Loss: f.Loss, Timeout: time.Duration(f.Timeout),
		Workload: Workload{
			Inputs: w.Inputs, Instances: w.Instances, Concurrency: w.Concurrency, Rate: w.Rate,
			BlockSize: int(min(cmp.Or(w.BlockSize, w.BlockBytes), math.MaxInt)), BlockTimeout: time.Duration(w.BlockTimeout),
			Pipelined: w.Pipelined, MovingStake: w.MovingStake, Slashing: w.Slashing,
		},
	}
	s.Workload.Op, _ = ccpeer.ParseOp(w.Op) // zero if the file has none
	validators := s.withDefaults().Validators
	for _, table := range f.Byzantine {
		attacker := Attacker{Behaviour: table.Behaviour, Params: table.Params}
		if table.Validator != nil {
			attacker.Validator = new(table.Validator.among(validators))
		}
		s.Byzantine = append(s.Byzantine, attacker)
	}
	for _, table := range f.Timeline {
		step := Step{At: time.Duration(table.At), Action: table.Action, Peers: numbersOf(table.Peers, validators), Weights: table.Weights, Height: table.Height}
		for _, group := range table.Groups {
			step.Groups = append(step.Groups, numbersOf(group, validators))
		}
		s.Timeline = append(s.Timeline, step)
	}
	return s
}
