# The rules of byz3, for one correct validator. README.md explains the notation.
#
# A rule says what a validator may do. Where the code prefers one rule to
# another, it may take either here, so the proof does not rest on that order.

vote Input once valued
vote Echo
vote Echo2 once
vote Echo3 once
vote Echo4 once
vote Echo5 once

decision Leaf    # (v,R)
decision Middle  # (v,1), when R is 2
decision Centre  # (⊥,0)

let named(x)     = Leaf(x) or Middle(x)
let decided      = Leaf(any) or Middle(any) or Centre
let echoed(x)    = Input(x) or Echo(x)
let approved(x)  = [n-f] echoed(x)
let two-approved = some x: approved(x) and (some y: y != x and approved(y))
let mixed        = two-approved or approved(⊥)

given own Input(any)

rule amplify
  when [f+1] echoed(x) and not own Input(x)
  do   Echo(x)

rule echo-disagreement
  when every m: [f+1] (Input(other than m) or Echo(other than m))
  do   Echo(⊥)

rule announce-approval
  when approved(x)
  do   Echo2(x)

rule narrow-to-one-value
  when [n-f] Echo2(x) or (x = ⊥ and two-approved)
  do   Echo3(x)

# R = 1: crusader agreement.

rule crusader-leaf
  when R=1 and [n-f] Echo3(v)
  do   Leaf(v)

rule crusader-centre
  when R=1 and ([n-f] Echo3(⊥) or (mixed and [n-f] Echo3(any)))
  do   Centre

# R = 2: graded agreement.

rule relay-echo3
  when R=2 and ([n-f] Echo3(x) or (x = ⊥ and mixed and [n-f] Echo3(any)))
  do   Echo4(x)

rule relay-echo4
  when R=2 and ([n-f] Echo4(x) or (x = ⊥ and mixed and [n-f] Echo4(any)))
  do   Echo5(x)

rule graded-leaf
  when R=2 and [n-f] Echo5(v)
  do   Leaf(v)

rule graded-middle
  when R=2 and mixed and [n-f] Echo5(any) and [1] Echo5(w) and [f+1] Echo4(w)
  do   Middle(w)

rule graded-centre
  when R=2 and [n-f] Echo5(⊥)
  do   Centre

# The fast path.

rule fast-path
  when [n] Input(v)
  do   Echo2(v), Echo3(v), Leaf(v)

rule graded-fast-path
  when R=2 and [n] Input(v)
  do   Echo4(v), Echo5(v)
