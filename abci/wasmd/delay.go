package main

import (
	"net"
	"time"
)

// delayed returns an address that leads to the target, with a delay each way.
func (c *chain) delayed(target string, delay time.Duration) string {
	if delay == 0 {
		return target
	}
	listener := get(net.Listen("tcp", "127.0.0.1:0"))
	c.links = append(c.links, listener)
	go func() {
		for {
			near, err := listener.Accept()
			if err != nil {
				return
			}
			far, err := net.Dial("tcp", target)
			if err != nil {
				_ = near.Close() // The node dials again.
				continue
			}
			go forward(near, far, delay)
			go forward(far, near, delay)
		}
	}()
	return listener.Addr().String()
}

func forward(from, to net.Conn, delay time.Duration) {
	type packet struct {
		due  time.Time
		data []byte
	}
	inFlight := make(chan packet, 4096)
	go func() {
		defer to.Close()
		for p := range inFlight {
			time.Sleep(time.Until(p.due))
			_, _ = to.Write(p.data) // The other direction notices a broken connection.
		}
	}()
	defer close(inFlight)
	for buffer := make([]byte, 1<<16); ; {
		size, err := from.Read(buffer)
		if err != nil {
			return
		}
		inFlight <- packet{time.Now().Add(delay), append([]byte(nil), buffer[:size]...)}
	}
}
