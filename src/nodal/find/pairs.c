/* Pairs each state with its adjoint. */
#include "nodal/find/labels.h"
#include "nodal/sparse/forest.h"
#include "sys/memory.h"

#define ROUNDS      3   /* of proposals: one that lost its first choice has a second only if that was nearly as good */
#define NEARLY_BEST 0.5 /* of a column's largest entry, for such a choice */
#define CONFIRMING  0.2 /* the score of a stencil in a corner of a mesh, which a wrong reading seldom reaches */

/* By which a reading's entries show that it is the right one: wrong scales leave one or two large. */
#define MORE_EVEN 1.2

#define BOTH_WAYS    1.2  /* of one way's scores: 1 without such scales, and up to 2 with them */
#define SURE_STENCIL 1e-4 /* K_ij K_ji / (K_ii K_jj), which is 1/64 for bilinear elements and zero in a Hessian */

typedef struct {
  const Couplings *c;
  Overlap         *rows;
  PetscInt        *mate;       /* over the halo */
  PetscReal       *row_unit;   /* over the halo: one over the 2-norm of a row's constraint entries */
  PetscInt        *local_mate; /* over the halo: among the columns of `rows` */
  PetscReal       *centre;     /* likewise: the entry in that column, or 0 */
} Pairing;

typedef struct {
  PetscReal score;
  PetscInt  centre;
  PetscReal evenness; /* the sum of the entries' sizes over the largest */
} Reading;

/* How much the column of unknown i, which is its row, is like a stencil of diffusion: 1/2 for an M-matrix whose sum is
   zero, less for a first derivative, and negative for a mass matrix. Its centre must still be free. */
static Reading ReadColumn(const Pairing *p, const PetscReal unit[], PetscInt i)
{
  const Sparse *S   = p->c->S;
  PetscReal     sum = 0.0, size = 0.0, largest = 0.0, best = 0.0;
  PetscInt      centre = -1;

  for (PetscInt k = S->start[i]; k < S->start[i + 1]; ++k) {
    const PetscInt  j     = S->column[k];
    const PetscReal entry = (PetscReal)(p->c->kind[k] == COUPLING_CONSTRAINT) * S->value[k] * (unit ? unit[j] : 1.0);

    sum += entry;
    size += fabs(entry);
    largest = PetscMax(largest, fabs(entry));
    if (fabs(entry) <= fabs(best) || p->mate[j] >= 0) continue;
    best   = entry;
    centre = j;
  }
  if (!(fabs(best) > NEARLY_BEST * largest)) return (Reading){-1.0, -1, 0.0};
  return (Reading){PetscMin(fabs(best) - (best > 0.0 ? sum : -sum), fabs(best)) / size, centre, size / largest};
}

/* The constraints are, if each way of reading finds many stencils that the other misses. */
static PetscErrorCode AreScaledOneByOne(const Halo *halo, Reading *const reading[2], PetscBool *are)
{
  PetscReal sums[3] = {0.0, 0.0, 0.0}; /* of the positive scores in each way, and in the better one */

  PetscFunctionBegin;
  for (PetscInt i = 0; i < halo->owned; ++i) {
    for (int way = 0; way < 2; ++way) sums[way] += fmax(reading[way][i].score, 0.0);
    sums[2] += fmax(fmax(reading[0][i].score, reading[1][i].score), 0.0);
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 3, MPIU_REAL, MPI_SUM, halo->comm));
  *are = (PetscBool)(sums[2] > BOTH_WAYS * fmax(sums[0], sums[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Constraints may have been scaled one by one. A multiplier's entries are then to be read as they are, and a state's in
   the units of the multipliers' rows. Which is which is not known yet, so all are read in both ways. A wrong reading
   can score well by chance, so one counts double if its centre, read in the other way, names it in return. */
static PetscErrorCode Propose(const Pairing *p, int round, PetscBool *scaled, PetscInt wanted[], PetscReal score[])
{
  const Halo *halo = &p->c->S->columns;
  Reading    *reading[2];
  PetscInt   *named[2];

  PetscFunctionBegin;
  for (int way = 0; way < 2; ++way) {
    PetscCall(LargeMalloc(halo->owned + 1, &reading[way]));
    PetscCall(LargeMalloc(halo->size + 1, &named[way]));
    for (PetscInt i = 0; i < halo->owned; ++i) {
      reading[way][i] =
          p->mate[i] < 0 && score[i] > -0.5 ? ReadColumn(p, way ? p->row_unit : NULL, i) : (Reading){-1.0, -1, 0.0};
      named[way][i] = reading[way][i].score > CONFIRMING ? HaloGlobal(halo, reading[way][i].centre) : -1;
    }
    PetscCall(HaloSpread(halo, MPIU_INT, named[way]));
  }
  if (!round) PetscCall(AreScaledOneByOne(halo, reading, scaled));
  for (PetscInt i = 0; i < halo->owned; ++i) {
    int better;

    for (int way = 0; way < 2; ++way)
      if (reading[way][i].score > 0.0 && named[!way][reading[way][i].centre] == halo->first + i)
        reading[way][i].score *= 2.0;
    better = reading[1][i].score > reading[0][i].score;
    if (*scaled && !(reading[better][i].score > 0.5) &&
        reading[!better][i].evenness > MORE_EVEN * reading[better][i].evenness)
      better = !better;
    wanted[i] = reading[better][i].centre;
    score[i]  = reading[better][i].score;
  }
  for (int way = 0; way < 2; ++way) {
    PetscCall(PetscFree(reading[way]));
    PetscCall(PetscFree(named[way]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A field's mean score counts as much as an unknown's own, since some columns of a control look like a state's. */
static PetscErrorCode Match(const Pairing *p)
{
  const Sparse *S = p->c->S;
  PetscInt     *wanted;
  PetscReal    *merit, *mean;
  PetscBool     scaled = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(PetscMalloc3(S->rows, &wanted, S->rows, &merit, S->rows, &mean));
  for (int round = 0; round < ROUNDS; ++round) {
    for (PetscInt i = 0; i < S->rows; ++i)
      merit[i] = round ? mean[i] : 0.0; /* so that a hopeless field is not read again */
    PetscCall(Propose(p, round, &scaled, wanted, merit));
    if (!round) PetscCall(PetscArraycpy(mean, merit, S->rows));
    if (!round) PetscCall(AverageOverComponents(&S->columns, p->c->field, mean));
    for (PetscInt i = 0; i < S->rows; ++i)
      if (!((merit[i] += mean[i]) > 0.0)) wanted[i] = -1;
    PetscCall(MatchProposals(&S->columns, wanted, merit, p->mate));
  }
  PetscCall(PetscFree3(wanted, merit, mean));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An entry of K joins a state to an adjoint, and has a mirror between their mates. Only where none has one, as under
   pure transport, will any entry of a constraint do. */
static PetscReal ChangesSide(const void *context, int pass, PetscInt i, PetscInt k)
{
  const Pairing *p = context;
  const Sparse  *S = p->c->S;
  const PetscInt j = S->column[k];
  PetscReal      mirrored;

  if (p->mate[i] < 0 || p->mate[j] < 0) return 0.0;
  if (p->local_mate[i] == j) return -1.0;
  if (p->c->kind[k] != COUPLING_CONSTRAINT) return 0.0;
  if (pass) return -1.0;
  if (p->centre[i] == 0.0 || p->centre[j] == 0.0) return 0.0;
  mirrored = EntryOf(OverlapRow(p->rows, p->local_mate[i]), p->local_mate[j]);
  return fabs(S->value[k] / p->centre[i] * mirrored / p->centre[j]) > SURE_STENCIL ? -1.0 : 0.0;
}

/* The PDE's rows take a constant to zero, whatever their scales. So they are on the side whose sums are smaller. */
static PetscErrorCode FindSides(const Pairing *p, Label label[])
{
  const Sparse *S = p->c->S;
  PetscInt     *field;
  PetscReal    *side, *vote;

  PetscFunctionBegin;
  PetscCall(PetscMalloc3(S->columns.size, &field, S->columns.size, &side, S->rows, &vote));
  PetscCall(PetscArraycpy(p->local_mate, p->mate, S->columns.size));
  PetscCall(NumberingLocalize(&p->rows->columns, S->columns.size, p->local_mate));
  for (PetscInt j = 0; j < S->columns.size; ++j) p->centre[j] = EntryOf(OverlapRow(p->rows, j), p->local_mate[j]);
  PetscCall(FindComponents(S, 2, ChangesSide, p, field, side));
  for (PetscInt i = 0; i < S->rows; ++i) {
    PetscReal sum = 0.0, size = 0.0;

    for (PetscInt k = S->start[i]; p->mate[i] >= 0 && k < S->start[i + 1]; ++k) {
      if (field[S->column[k]] != field[i] || side[S->column[k]] == side[i]) continue;
      sum += S->value[k];
      size += fabs(S->value[k]);
    }
    vote[i] = size > 0.0 ? side[i] * fabs(sum) / size : 0.0;
  }
  PetscCall(AverageOverComponents(&S->columns, field, vote));
  for (PetscInt i = 0; i < S->rows; ++i) {
    const PetscInt  own   = S->columns.first + i;
    const PetscBool state = (PetscBool)((side[i] > 0.0) == (vote[i] >= 0.0));

    label[i] =
        (Label){.kind = p->c->border[i] ? UNKNOWN_BORDER : UNKNOWN_PASSIVE, .field = own, .mate = -1, .home = -1};
    if (p->mate[i] >= 0)
      label[i] = (Label){state ? UNKNOWN_STATE : UNKNOWN_ADJOINT, field[i], p->mate[i], state ? own : p->mate[i], 0};
  }
  PetscCall(PetscFree3(field, side, vote));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DissolveBadPairs(const Halo *halo, Label label[])
{
  PetscInt *kind, *mates_kind;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(halo->owned, &kind, halo->owned, &mates_kind));
  for (PetscInt i = 0; i < halo->owned; ++i) {
    kind[i]       = label[i].kind;
    mates_kind[i] = label[i].mate;
  }
  PetscCall(LookUp(halo, kind, halo->owned, mates_kind));
  for (PetscInt i = 0; i < halo->owned; ++i)
    if (mates_kind[i] == kind[i]) label[i] = (Label){.kind = UNKNOWN_PASSIVE, .mate = -1, .home = -1};
  PetscCall(PetscFree2(kind, mates_kind));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LabelPairs(const Couplings *couplings, Overlap *rows, Label label[])
{
  const Sparse *S = couplings->S;
  Pairing       p = {.c = couplings, .rows = rows};

  PetscFunctionBegin;
  PetscCall(PetscMalloc4(S->columns.size, &p.mate, S->columns.size, &p.row_unit, S->columns.size, &p.local_mate,
                         S->columns.size, &p.centre));
  for (PetscInt i = 0; i < S->columns.size; ++i) p.mate[i] = -1;
  for (PetscInt i = 0; i < S->rows; ++i) {
    PetscReal squares = 0.0;

    for (PetscInt k = S->start[i]; k < S->start[i + 1]; ++k)
      squares += (PetscReal)(couplings->kind[k] == COUPLING_CONSTRAINT) * PetscSqr(S->value[k]);
    p.row_unit[i] = squares > 0.0 ? 1.0 / sqrt(squares) : 0.0;
  }
  PetscCall(HaloSpread(&S->columns, MPIU_REAL, p.row_unit));
  PetscCall(Match(&p));
  PetscCall(FindSides(&p, label));
  PetscCall(DissolveBadPairs(&S->columns, label));
  PetscCall(PetscFree4(p.mate, p.row_unit, p.local_mate, p.centre));
  PetscFunctionReturn(PETSC_SUCCESS);
}
