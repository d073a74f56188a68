# With no prelude, the lemmas that byz3's proof needs of one are trivial.

let prelude-can-decide(v) = false

lemma inputs-are-genuine:
  (somebody Input(x) => somebody input(x))
  and (somebody Input(other than m) => somebody input-besides(m))

lemma prelude-names-one-value: not prelude-can-decide(v)
lemma prelude-names-an-input:  not prelude-can-decide(v)
lemma prelude-forces-byz3:     not prelude-can-decide(v)
