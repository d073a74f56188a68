# Why byz3 is safe. An invariant holds before any vote, and no rule breaks it.

let unanimous(v)  = everybody Input(v)
let inputs-differ = every m: somebody Input(other than m)
let chosen(v)     = [n-f] (faulty or Echo3(v)) or unanimous(v)

# Validity: votes name only correct inputs, or ⊥ if those differ.

invariant inputs-are-values:
  not somebody Input(⊥)

invariant echo-shows-disagreement:
  somebody Echo(other than m) => somebody Input(other than m)
  by vouching

invariant votes-are-grounded:
  somebody (Echo(x) or Echo2(x) or Echo3(x) or Echo4(x) or Echo5(x))
  => somebody Input(x) or (x = ⊥ and inputs-differ)
  by vouching, quorum-vouches, all-includes-each, echo-shows-disagreement

invariant low-grade-shows-disagreement:
  somebody (Middle(any) or Centre) => inputs-differ
  by quorum-vouches, inputs-are-values, echo-shows-disagreement, votes-are-grounded

invariant later-votes-are-chosen:
  somebody (Echo4(v) or Echo5(v)) => chosen(v)
  by quorum-vouches, all-includes-each

invariant decisions-are-chosen:
  somebody named(x) => x != ⊥ and (chosen(x) or prelude-can-decide(x))
  by vouching, quorum-vouches, all-includes-each, later-votes-are-chosen

lemma chosen-is-an-input:
  chosen(v) => somebody Input(v)
  by quorum-vouches, votes-are-grounded

prove validity
  by decisions-are-chosen, chosen-is-an-input, low-grade-shows-disagreement,
     inputs-are-genuine, prelude-names-an-input

# Agreement: one value at most gets into Echo3, and every decision comes from it.

invariant echo3-has-a-quorum:
  somebody Echo3(v) => [n-f] (faulty or Echo2(v)) or unanimous(v)
  by all-includes-each

lemma echo3-names-one-value:
  somebody Echo3(v) and somebody Echo3(w) => v = w
  by quorums-meet, echo3-has-a-quorum, votes-are-grounded

lemma decision-is-voted-or-forced:
  somebody named(v)
  => [n-f] (faulty or Echo3(v)) or not somebody Input(other than v)
  by decisions-are-chosen, prelude-forces-byz3

lemma decision-excludes-other-echo3:
  somebody named(v) and somebody Echo3(w) => v = w
  by decision-is-voted-or-forced, echo3-names-one-value, votes-are-grounded, quorum-vouches

lemma decision-excludes-other-choice:
  somebody named(v) and chosen(w) => v = w
  by decision-is-voted-or-forced, decision-excludes-other-echo3, votes-are-grounded, quorum-vouches

lemma decisions-name-one-value:
  somebody named(v) and somebody named(w) => v = w
  by decisions-are-chosen, decision-excludes-other-choice, prelude-names-one-value

invariant leaf-has-a-quorum:
  R=2 and somebody Leaf(v) => [n-f] (faulty or Echo5(v)) or unanimous(v) or prelude-can-decide(v)
  by all-includes-each

invariant centre-has-a-quorum:
  R=2 and somebody Centre => [n-f] (faulty or Echo5(⊥))

lemma leaf-excludes-centre:
  not (R=2 and somebody Leaf(v) and somebody Centre)
  by leaf-has-a-quorum, centre-has-a-quorum, quorums-meet, low-grade-shows-disagreement,
     prelude-forces-byz3

prove agreement by decisions-name-one-value, leaf-excludes-centre

prove locking by decision-excludes-other-echo3, vouching

# Binding: by the time of a centre, n-f have cast their Echo3. Whatever is chosen
# later needs one of those votes, and they name one value at most.

invariant echo3-is-over:
  somebody (Echo4(any) or Echo5(any) or Centre)
  => [n-f] (faulty or Echo3(any)) or (some v: unanimous(v))
  by quorum-vouches, all-includes-each

lemma centre-closes-echo3:
  somebody Centre => [n-f] (faulty or Echo3(any))
  by echo3-is-over, low-grade-shows-disagreement

lemma centre-leaves-only-echo3:
  somebody Centre and somebody named(v) => [n-f] (faulty or Echo3(v))
  by decision-is-voted-or-forced, low-grade-shows-disagreement

lemma decisions-are-values:
  not somebody named(⊥)
  by decisions-are-chosen

prove binding
  by decisions-name-one-value, decisions-are-values, centre-closes-echo3,
     centre-leaves-only-echo3, echo3-names-one-value, quorums-meet
