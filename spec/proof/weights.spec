# All that the proof knows about thresholds. Each fact is itself proved, for any
# weights, from n > 3f and from the faulty weighing at most f.

fact vouching:            for [f+1] A: somebody A
fact quorum-vouches:      for [n-f] A: somebody A
fact quorums-meet:        for [n-f] A, [n-f] B: somebody (A and B)
fact all-includes-each:   for [n] A: everybody A

# The thresholds of the prelude.

fact popular-vouches:             for [>(n-f)/2] A: somebody A
fact overwhelming-vouches:        for [>(n+3f)/2] A: somebody A
fact overwhelming-sets-meet:      for [>(n+3f)/2] A, [>(n+3f)/2] B: somebody (A and B)
fact overwhelming-meets-quorum:   for [>(n+3f)/2] A, [n-f] B: somebody (A and B)
fact overwhelming-meets-popular:  for [>(n+3f)/2] A, [>(n-f)/2] B: somebody (A and B)
fact overwhelming-is-popular:     for [>(n+3f)/2] A, [n-f] B: [>(n-f)/2] (A and B and not faulty)
