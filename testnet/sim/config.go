package sim

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/ccpeer/ccpeer/protocol"
)

const (
	// maxValidators keeps the largest execution, which has n³ messages, in memory.
	maxValidators = 128
	// defaultContinuations is how many other futures the binding check plays.
	defaultContinuations = 6
)

// Config narrows down the executions to play. Whatever it leaves at zero is
// drawn afresh from each execution's seed.
type Config struct {
	// Exact runs package agree, on Byz3 or Byz3Express, in place of one connected consensus.
	Exact      bool
	Algorithm  protocol.Algorithm
	Refinement int
	// Validators fixes the committee: so many members of weight 1. Otherwise it
	// is small and near the algorithm's bound, and its weights vary.
	Validators int
	// Faulty is the number of faulty validators; it needs Validators. Otherwise
	// they are as many as the algorithm bears. More than that break properties.
	Faulty int
	// Inputs is one of InputPatterns, Scheduler of Schedulers and Strategy of
	// Strategies.
	Inputs, Scheduler, Strategy string
	// Coin is one of Coins; it needs Exact.
	Coin string
	// Continuations is how many other futures the binding check plays; 6 if zero.
	Continuations int
	// Observer, if there is one, is shown every step of every correct validator.
	Observer Observer
}

// InputPatterns lists the ways to give validators their inputs.
func InputPatterns() []string { return []string{sameInputs, splitInputs, distinctInputs, skewedInputs} }

// Schedulers lists the ways to order messages.
func Schedulers() []string { return names(schedules) }

// Strategies lists the ways for faulty validators to behave.
func Strategies() []string { return names(strategies) }

// Coins lists the ways for exact agreement to come by its coins.
func Coins() []string { return []string{thresholdCoins, timelyStewards, lateStewards, mixedCoins} }

func (c Config) validate() error {
	err := cmp.Or(
		oneOf("algorithm", c.Algorithm, protocol.Algorithms()),
		oneOf("input pattern", c.Inputs, InputPatterns()),
		oneOf("scheduler", c.Scheduler, Schedulers()),
		oneOf("strategy", c.Strategy, Strategies()),
		oneOf("coin", c.Coin, Coins()),
		within("refinement", c.Refinement, 2),
		within("validators", c.Validators, maxValidators),
		within("continuations", c.Continuations, 1<<20),
	)
	switch {
	case err != nil:
		return err
	case c.Faulty < 0 || c.Faulty > 0 && c.Faulty >= c.Validators:
		return fmt.Errorf("%d faulty validators: give a number of validators, and fewer faulty ones than that", c.Faulty)
	case c.Exact && (c.Refinement == 1 || c.Algorithm != "" && !slices.Contains(exactAlgorithms, c.Algorithm)):
		return fmt.Errorf("exact agreement always runs %s or %s, with refinement 2: choose one, or leave both settings out",
			protocol.Byz3, protocol.Byz3Express)
	case !c.Exact && c.Scheduler == coinChaser.name:
		return fmt.Errorf("scheduler %s works against a coin: use it with exact agreement", c.Scheduler)
	case !c.Exact && c.Coin != "":
		return fmt.Errorf("coin %s: only exact agreement has a coin, so ask for that too", c.Coin)
	case c.lies() && c.Algorithm != "" && !c.Algorithm.Byzantine():
		return fmt.Errorf("%s bears no lies: use strategy %s or %s, or a Byzantine algorithm",
			c.Algorithm, silent.name, crash.name)
	}
	return nil
}

// lies reports whether the chosen strategy does more than stop.
func (c Config) lies() bool {
	return c.Strategy != "" && named(crashStrategies, c.Strategy) == nil
}

func oneOf[S ~string](what string, got S, known []S) error {
	if got == "" || slices.Contains(known, got) {
		return nil
	}
	list := make([]string, len(known))
	for i, name := range known {
		list[i] = string(name)
	}
	return fmt.Errorf("unknown %s %q: use one of %s", what, got, strings.Join(list, ", "))
}

func within(what string, got, most int) error {
	if got < 0 || got > most {
		return fmt.Errorf("%s is %d: use 1 to %d", what, got, most)
	}
	return nil
}

// choice is a scheduler or a strategy: a name and a way to build it.
type choice[Builder any] struct {
	name  string
	build Builder
}

func names[B any](choices []*choice[B]) []string {
	list := make([]string, len(choices))
	for i, c := range choices {
		list[i] = c.name
	}
	return list
}

// named returns the choice with the given name, or nil.
func named[B any](choices []*choice[B], name string) *choice[B] {
	for _, c := range choices {
		if c.name == name {
			return c
		}
	}
	return nil
}
