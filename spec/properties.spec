# What both algorithms promise. "somebody" and "everybody" are correct validators.

# Decisions are equal or adjacent.
theorem agreement:
  (somebody named(v) and somebody named(w) => v = w)
  and not (R=2 and somebody Leaf(v) and somebody Centre)

# A decided value is a correct input, and equal inputs allow only their leaf.
theorem validity:
  (somebody named(x) => x != ⊥ and somebody input(x))
  and (not somebody input-besides(v) => not somebody (Middle(any) or Centre))

# After one decision, even of the centre, no two futures decide different values.
theorem binding:
  somebody (named(x) or Centre) and later somebody named(v) and later somebody named(w)
  => v = w

# Exact agreement relies on this to learn the value behind a grade of 0.
theorem locking:
  [f+1] (faulty or Echo3(v)) and somebody named(w) => v = w

eventually termination:
  everybody decided
