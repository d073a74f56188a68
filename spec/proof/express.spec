# Why the prelude is safe: whoever starts byz3 starts it with a correct input,
# and with v for as long as the prelude could yet decide v.

let prelude-can-decide(v) = [>(n+3f)/2] (faulty or Offer(v)) or [n-f] (faulty or Confirm(v))

invariant confirm-has-a-quorum:
  somebody Confirm(v) => [n-f] (faulty or Offer(v))
  by vouching

invariant inputs-are-genuine:
  (somebody Input(x) => somebody input(x))
  and (somebody Input(other than m) => somebody input-besides(m))
  by popular-vouches

# A member that has not voted yet counts for v, so later votes break neither.

invariant offers-fix-the-input:
  [>(n+3f)/2] (faulty or not Offer(other than v)) => not somebody Input(other than v)
  by overwhelming-meets-popular, overwhelming-is-popular

invariant confirms-fix-the-input:
  [n-f] (faulty or not Confirm(other than v)) => not somebody Input(other than v)
  by quorums-meet

lemma prelude-has-offers:
  prelude-can-decide(v) => [>(n+3f)/2] (faulty or Offer(v)) or [n-f] (faulty or Offer(v))
  by confirm-has-a-quorum, quorum-vouches

lemma offers-name-one-value:
  ([>(n+3f)/2] (faulty or Offer(v)) or [n-f] (faulty or Offer(v)))
  and ([>(n+3f)/2] (faulty or Offer(w)) or [n-f] (faulty or Offer(w)))
  => v = w
  by quorums-meet, overwhelming-sets-meet, overwhelming-meets-quorum

lemma prelude-names-one-value:
  prelude-can-decide(v) and prelude-can-decide(w) => v = w
  by prelude-has-offers, offers-name-one-value

lemma prelude-names-an-input:
  prelude-can-decide(v) => somebody input(v)
  by prelude-has-offers, quorum-vouches, overwhelming-vouches

lemma prelude-forces-byz3:
  prelude-can-decide(v) => not somebody Input(other than v)
  by offers-fix-the-input, confirms-fix-the-input
