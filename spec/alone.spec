# How byz3 begins when it has no prelude.

let input(x)         = Input(x)
let input-besides(m) = Input(other than m)

rule start
  do Input(v)
