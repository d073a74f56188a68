package load

import (
	"errors"
	"fmt"
	"os"
	"runtime/pprof"
)

// profiles holds the files that were asked for, created early so that a bad
// path does not cost a run.
type profiles struct {
	cpu, heap *os.File
	running   bool
}

func createProfiles(cfg Config) (p *profiles, err error) {
	p = new(profiles)
	if cfg.CPUProfile != "" {
		p.cpu, err = os.Create(cfg.CPUProfile)
	}
	if cfg.MemProfile != "" && err == nil {
		p.heap, err = os.Create(cfg.MemProfile)
	}
	if err != nil {
		return nil, errors.Join(fmt.Errorf("creating a profile: %w", err), p.close())
	}
	return p, nil
}

func (p *profiles) start() error {
	if p.cpu == nil {
		return nil
	}
	err := pprof.StartCPUProfile(p.cpu)
	p.running = err == nil
	return err
}

func (p *profiles) finish() error {
	p.stopCPU()
	if p.heap == nil {
		return nil
	}
	return pprof.WriteHeapProfile(p.heap)
}

func (p *profiles) stopCPU() {
	if p.running {
		pprof.StopCPUProfile()
		p.running = false
	}
}

func (p *profiles) close() (err error) {
	p.stopCPU()
	for _, file := range []*os.File{p.cpu, p.heap} {
		if file != nil {
			err = errors.Join(err, file.Close())
		}
	}
	return err
}
