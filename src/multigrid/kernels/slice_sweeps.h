/* sweeps.h and transfers.h for sliced storage. Part of template.h. */

INLINE void PrefetchStream(const float at[], int direction)
{
  __builtin_prefetch((const char *)at + direction * 1024);
}

INLINE void ResidualOfSlices(PetscBool pairs, const Smoother *smoother, const float b[], const float x[], float r[])
{
  const Smoother s = *smoother;

  for (size_t place = 0; place < SLICE * (size_t)s.rows; place += WIDTH) {
    const Twos own = *(const Twos *)(x + 2 * place);
    Entries    sum = {0};

    PrefetchStream(s.diagonal + EntryOffset(pairs, place), 1);
    if (b) PrefetchStream(b + 2 * place, 1);
    PrefetchStream(x + 2 * place, 1);
    PrefetchStream(r + 2 * place, 1);
    AddTimes(pairs, LoadEntries(pairs, s.diagonal + EntryOffset(pairs, place)), own, &sum);
    for (size_t e = FirstEntry(&s.lower, place), end = EndOfSlice(&s.lower, place); e < end; e += SLICE) {
      const Entries entries = LoadEntries(pairs, s.lower.matrix + EntryOffset(pairs, e));

      PrefetchEntries(pairs, s.lower.column, s.lower.matrix, e, 1);
      AddTimes(pairs, entries, Gather(x, s.lower.column + e), &sum);
      SubtractScattered(TransposedTimes(pairs, entries, own), s.lower.column + e, r);
    }
    if (s.ghost.start) AddRows(pairs, &s.ghost, place, x, &sum);
    *(Twos *)(r + 2 * place) = (b ? *(const Twos *)(b + 2 * place) : (Twos){0}) - Join(pairs, sum);
  }
}

INLINE void ForwardOfSlices(PetscBool pairs, const Smoother *smoother, const float b[], float y[], float z[])
{
  const Smoother s = *smoother;

  for (size_t place = 0; place < SLICE * (size_t)s.rows; place += WIDTH) {
    const float *inverse = s.pivot_inverse + EntryOffset(pairs, place);
    Entries      sum     = {0};
    Twos         own;

    PrefetchStream(inverse, 1);
    PrefetchStream(b + 2 * place, 1);
    PrefetchStream(y + 2 * place, 1);
    PrefetchStream(z + 2 * place, 1);
    AddRows(pairs, &s.factor, place, y, &sum);
    *(Twos *)(y + 2 * place) = own = *(const Twos *)(b + 2 * place) - Join(pairs, sum);
    *(Twos *)(z + 2 * place)       = TransposedTimes(pairs, LoadEntries(pairs, inverse), own);
  }
}

INLINE void CoupleOfSlices(PetscBool pairs, const Smoother *s, float weight, float z[])
{
  for (size_t place = 0; s->ghost.start && place < SLICE * (size_t)s->rows; place += WIDTH) {
    Entries sum = {0};

    if (FirstEntry(&s->ghost, place) >= EndOfSlice(&s->ghost, place)) continue;
    AddRows(pairs, &s->ghost, place, z, &sum);
    *(Twos *)(z + 2 * place) -=
        weight *
        TransposedTimes(pairs, LoadEntries(pairs, s->pivot_inverse + EntryOffset(pairs, place)), Join(pairs, sum));
  }
}

INLINE void BackwardOfSlices(PetscBool pairs, const Smoother *smoother, float z[], float x[])
{
  const Smoother s = *smoother;

  for (size_t place = SLICE * (size_t)s.rows - WIDTH; place >= SLICE; place -= WIDTH) {
    const Twos own = *(const Twos *)(z + 2 * place);

    PrefetchStream(z + 2 * place, -32); /* beyond the columns, which are touched first */
    if (x) PrefetchStream(x + 2 * place, -1);
    if (x) *(Twos *)(x + 2 * place) += own;
    for (size_t e = EndOfSlice(&s.factor, place) + place % SLICE, first = FirstEntry(&s.factor, place); e > first;) {
      e -= SLICE;
      PrefetchEntries(pairs, s.factor.column, s.factor.matrix, e, -1);
      SubtractScattered(TransposedTimes(pairs, LoadEntries(pairs, s.factor.matrix + EntryOffset(pairs, e)), own),
                        s.factor.column + e, z);
    }
  }
}

INLINE Twos LoadWeights(const BlockRows *P, size_t e)
{
  const Ones weights = *(const Ones *)(P->matrix + e);

  PrefetchStream(P->matrix + e, 1);
  __builtin_prefetch((const char *)(P->column + e) + 1024);
  return __builtin_shufflevector(weights, weights, EACH_ROW(TWICE));
}

INLINE void RestrictSlices(const Smoother *fine, BlockRows P, const float r[], float coarse[])
{
  for (size_t place = 0, places = SLICE * (size_t)fine->rows; place < places; place += WIDTH) {
    const Twos own = -*(const Twos *)(r + 2 * place);

    PrefetchStream(r + 2 * place, 1);
    for (size_t e = FirstEntry(&P, place), end = EndOfSlice(&P, place); e < end; e += SLICE)
      SubtractScattered(LoadWeights(&P, e) * own, P.column + e, coarse);
  }
}

INLINE void ProlongSlices(const Smoother *fine, BlockRows P, const float coarse[], float x[])
{
  for (size_t place = 0, places = SLICE * (size_t)fine->rows; place < places; place += WIDTH) {
    Twos sum = *(const Twos *)(x + 2 * place);

    PrefetchStream(x + 2 * place, 1);
    for (size_t e = FirstEntry(&P, place), end = EndOfSlice(&P, place); e < end; e += SLICE)
      sum += LoadWeights(&P, e) * Gather(coarse, P.column + e);
    *(Twos *)(x + 2 * place) = sum;
  }
}
