# The prelude of byz3-express. It ends by casting the Input that starts byz3.

vote Offer once valued
vote Confirm once
vote Unsure once bare

let input(x)         = Offer(x)
let input-besides(m) = Offer(other than m)

let popular(v)   = [>(n-f)/2] Offer(v)
let favoured(v)  = popular(v) and [n-f] (Confirm(v) or Confirm(⊥))
let byz3-vote    = Input(any) or Echo(any) or Echo2(any) or Echo3(any)
                   or (R=2 and (Echo4(any) or Echo5(any)))
let byz3-needed  = not own decided or [1] byz3-vote

rule start
  do Offer(v)

given own Offer(any)

rule decide-on-offers
  when [>(n+3f)/2] Offer(v)
  do   Leaf(v)

rule confirm-value
  when [n-f] Offer(v) or [f+1] Confirm(v)
  do   Confirm(v)

rule confirm-bottom
  when (every m: [f+1] Offer(other than m)) or [n-f] (Unsure or Confirm(any))
  do   Confirm(⊥)

rule admit-doubt
  when [n-f] Offer(any) and not own Confirm(any)
  do   Unsure

rule decide-on-confirms
  when [n-f] Confirm(v)
  do   Leaf(v)

rule fall-back-on-favoured
  when [n-f] Offer(any) and favoured(v)
  do   Input(v)
  due  byz3-needed

rule fall-back-on-own
  when [n-f] Offer(any) and [n-f] Confirm(⊥) and own Offer(u) and not (some v: favoured(v))
  do   Input(u)
  due  byz3-needed
