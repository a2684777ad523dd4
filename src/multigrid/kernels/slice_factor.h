/* factor.h for sliced storage. Part of template.h. */

#define SAME_BITS(r) bits

/* The entry of one row, in every row. */
INLINE Twos Repeat(const float pair[])
{
  const double bits = LoadBits(pair);

  return (Twos)(TwosAsBits){EACH_ROW(SAME_BITS)};
}

INLINE Entries RepeatEntry(PetscBool pairs, const float from[], size_t cross)
{
  return (Entries){Repeat(from), Repeat(from + (pairs ? cross : 0))};
}

INLINE void StoreFirstEntry(PetscBool pairs, Entries e, float to[], size_t cross)
{
  memcpy(to, &e.same, 2 * sizeof(float));
  if (pairs) memcpy(to + cross, &e.cross, 2 * sizeof(float));
}

/* Entry k of A as one of Z, or zero if k is negative. */
INLINE void FormEntry(PetscBool pairs, const NodeMatrix *A, const FactorJob *job, PetscInt k, float to[])
{
  float block[4] = {0.0F};

  if (k >= 0) FormBlock(1, pairs, A, job, k, block);
  to[0] = block[0];
  to[1] = block[pairs ? 3 : 1];
  if (pairs) memcpy(to + CROSS, block + 1, 2 * sizeof(float));
}

/* Fills the row at a place with A's entries from k on, while their columns are below `limit`, and returns the next k.
   If the places are in `any_order`, it takes only those of earlier places, and returns the diagonal's k. */
INLINE PetscInt FormEntries(PetscBool pairs, PetscBool any_order, const NodeMatrix *A, const FactorJob *job,
                            const Place places[], PetscInt k, PetscInt end, PetscInt limit, size_t place,
                            const BlockRows *rows)
{
  const size_t last     = EndOfSlice(rows, place);
  PetscInt     diagonal = k;
  size_t       e        = FirstEntry(rows, place);

  for (; k < end && (any_order || (e < last && A->column[k] < limit)); ++k) {
    const Place column = places[A->column[k]];

    if (any_order && (size_t)column == place) diagonal = k;
    if (any_order && (size_t)column >= place) continue;
    rows->column[e] = column;
    FormEntry(pairs, A, job, k, rows->matrix + EntryOffset(pairs, e));
    e += SLICE;
  }
  for (; e < last; e += SLICE) {
    rows->column[e] = (Place)(place % SLICE);
    FormEntry(pairs, A, job, -1, rows->matrix + EntryOffset(pairs, e));
  }
  return any_order ? diagonal : k;
}

/* In the order of factors with fill, rows that follow each other lie far apart in A. */
INLINE void PrefetchLaterRows(const NodeMatrix *A, size_t place, const Smoother *s)
{
  const size_t last = SLICE * (size_t)s->rows - 1;
  const Place  i    = PetscMax(s->order.node[PetscMin(place + 8, last)], 0),
              later = PetscMax(s->order.node[PetscMin(place + 16, last)], 0);
  const PetscInt k  = A->start[i];

  __builtin_prefetch(A->start + later);
  __builtin_prefetch(s->order.place + later);
  for (int line = 0; line < 2; ++line) {
    __builtin_prefetch(A->column + k + 8 * line);
    for (int p = 0; p < A->parts; ++p) __builtin_prefetch(A->value[p] + k + 7 * line);
  }
}

/* The rows are not taken in A's order, but the one after this comes soon. */
INLINE void FormSlicedRow(PetscBool pairs, const NodeMatrix *A, const FactorJob *job, size_t place, const Smoother *s)
{
  const Place    i   = s->order.node[place];
  const PetscInt end = i < 0 ? 0 : A->start[i + 1];
  PetscInt       k   = i < 0 ? 0 : A->start[i];

  if (pairs && s->fill) {
    PrefetchLaterRows(A, place, s);
    k = FormEntries(pairs, PETSC_TRUE, A, job, s->order.place, k, end, i, place, &s->lower);
  } else {
    __builtin_prefetch(A->start + i + 16);
    __builtin_prefetch(s->order.place + i + 16);
    __builtin_prefetch(A->column + end + 16);
    for (int p = 0; p < (pairs ? A->parts : 2); ++p)
      for (int line = 1; line <= 2; ++line) __builtin_prefetch(A->value[p] + end + 8 * line);
    k = FormEntries(pairs, PETSC_FALSE, A, job, s->order.place, k, end, i, place, &s->lower);
  }
  FormEntry(pairs, A, job, k < end && A->column[k] == i ? k : -1, s->diagonal + EntryOffset(pairs, place));
  if (!s->ghost.start || FirstEntry(&s->ghost, place) >= EndOfSlice(&s->ghost, place)) return;
  while (k < end && A->column[k] < A->halo.owned) ++k;
  (void)FormEntries(pairs, PETSC_FALSE, A, job, s->order.place, k, end, A->halo.size, place, &s->ghost);
}

/* Leaves the row's W where its L will be. job->spread has the row's entries by column, and else zeros. */
INLINE void EliminateRow(PetscBool pairs, const FactorJob *job, size_t place, const Smoother *s)
{
  const BlockRows *lower = &s->lower, *factor = &s->factor;
  const size_t     first = FirstEntry(factor, place), end = EndOfSlice(factor, place), width = pairs ? 4 : 2;

  for (size_t e = FirstEntry(lower, place), last = s->fill ? EndOfSlice(lower, place) : 0; e < last; e += SLICE)
    StoreFirstEntry(pairs, RepeatEntry(pairs, lower->matrix + EntryOffset(pairs, e), CROSS),
                    job->spread + width * (size_t)lower->column[e], 2);
  for (size_t e = first; e < end; e += SLICE) {
    const size_t j   = (size_t)factor->column[e];
    Entries      sum = {0}, W = s->fill ? RepeatEntry(pairs, job->spread + width * j, 2)
                                        : RepeatEntry(pairs, lower->matrix + EntryOffset(pairs, e), CROSS);

    for (size_t m = FirstEntry(factor, j), last = e > first ? EndOfSlice(factor, j) : 0; m < last; m += SLICE)
      AddEntryProduct(pairs, RepeatEntry(pairs, job->spread + width * (size_t)factor->column[m], 2),
                      RepeatEntry(pairs, factor->matrix + EntryOffset(pairs, m), CROSS), &sum);
    W = (Entries){W.same - sum.same, W.cross - sum.cross};
    StoreFirstEntry(pairs, W, job->spread + width * j, 2);
    StoreFirstEntry(pairs, W, factor->matrix + EntryOffset(pairs, e), CROSS);
  }
  for (size_t e = first; e < end; e += SLICE)
    memset(job->spread + width * (size_t)factor->column[e], 0, width * sizeof(float));
}

/* L = W D^-1 in the rows from a place on. Their pivots are left where the inverses will be. */
INLINE void ScaleRows(PetscBool pairs, size_t place, const Smoother *s)
{
  const Entries diagonal = LoadEntries(pairs, s->diagonal + EntryOffset(pairs, place));
  Entries       sum      = {0};

  for (size_t e = FirstEntry(&s->factor, place), end = EndOfSlice(&s->factor, place); e < end; e += SLICE) {
    const Entries W = LoadEntries(pairs, s->factor.matrix + EntryOffset(pairs, e));
    Entries       L = {0};
    Place         at[WIDTH];

    for (int r = 0; r < WIDTH; ++r) at[r] = (Place)(EntryOffset(pairs, (size_t)s->factor.column[e + (size_t)r]) / 2);
    AddEntryProduct(pairs, W,
                    (Entries){Gather(s->pivot_inverse, at), Gather(s->pivot_inverse + (pairs ? CROSS : 0), at)}, &L);
    AddEntryProduct(pairs, W, L, &sum);
    StoreEntries(pairs, L, s->factor.matrix + EntryOffset(pairs, e));
  }
  StoreEntries(pairs, (Entries){diagonal.same - sum.same, diagonal.cross - sum.cross},
               s->pivot_inverse + EntryOffset(pairs, place));
}

INLINE Entry GetSlicedEntry(PetscBool pairs, const float at[])
{
  return pairs ? (Entry){at[0], at[CROSS], at[CROSS + 1], at[1]} : (Entry){at[0], at[1], -at[1], at[0]};
}

INLINE double InvertSlicedPivot(PetscBool pairs, const FactorJob *job, size_t place, const Smoother *s, double least)
{
  float       *to = s->pivot_inverse + EntryOffset(pairs, place);
  const Entry  z = GetSlicedEntry(pairs, s->diagonal + EntryOffset(pairs, place)), p = GetSlicedEntry(pairs, to);
  const double boost = job->boost;
  Entry        over;

  over  = InvertEntry(pairs, z, (Entry){p.a + boost * z.a, p.b + boost * z.b, p.c + boost * z.c, p.d + boost * z.d},
                      &least);
  to[0] = (float)over.a;
  to[1] = (float)(pairs ? over.d : over.b);
  if (pairs) to[CROSS] = (float)over.b;
  if (pairs) to[CROSS + 1] = (float)over.c;
  return least;
}

INLINE PetscReal FactorOfSlices(PetscBool pairs, const NodeMatrix *matrix, const FactorJob *given, Smoother *smoother)
{
  const NodeMatrix A     = *matrix;
  const FactorJob  job   = *given;
  const Smoother   s     = *smoother;
  double           least = 1.0;

  memset(job.spread, 0, SLICE * (size_t)s.rows * FloatsInBlock(1, pairs) * sizeof(float));
  for (size_t first = 0; first < SLICE * (size_t)s.rows; first += WIDTH) {
    for (size_t place = first; place < first + WIDTH; ++place) FormSlicedRow(pairs, &A, &job, place, &s);
    for (size_t place = first; place < first + WIDTH; ++place) EliminateRow(pairs, &job, place, &s);
    ScaleRows(pairs, first, &s);
    for (size_t place = first; place < first + WIDTH; ++place) least = InvertSlicedPivot(pairs, &job, place, &s, least);
  }
  return least;
}
