/* Gives a field and a node to each unknown that is no state and no adjoint, and joins the pairs of several experiments
   that share such an unknown. */
#include "nodal/find/labels.h"
#include "nodal/sparse/forest.h"
#include "sys/memory.h"

#define ONE_SIGNED   0.5   /* a column's sum over that of its magnitudes: 1 for a mass matrix, and 0 for a derivative */
#define FINENESS     1e4   /* of a closeness, as an integer */
#define MOST_OVERLAP 0x1p8 /* columns that two rows share, at most: it scales that count to a closeness below 1 */
#define HOPS         2     /* to a pair: a Dirichlet control reaches the state only through a multiplier */

/* An unknown's bid for a pair is one double, so that a maximum finds the winner: its closeness in BID_STEPS steps,
   times BID_SHIFT, plus its number from 1. That takes 53 bits. */
#define BID_STEPS 0x1p16
#define BID_SHIFT 0x1p36

typedef struct {
  const Couplings *c;
  const Overlap   *rows;
  Label           *label;
  PetscReal       *unit;    /* over the halo: one over the size of a row's entries in the other unknowns' columns */
  PetscInt        *nearest; /* for each of the rank's other unknowns: the one in the halo that it is closest to */
  PetscReal       *best;    /* over the halo: for a paired unknown, the priority of the other one that is closest */
  PetscInt        *touched; /* by column of `rows`: the last unknown that was coupled to its mate */
} Search;

static PetscBool IsOther(const Label *label)
{
  return (PetscBool)(label->kind == UNKNOWN_PASSIVE || label->kind == UNKNOWN_SMOOTH);
}

static PetscReal JoinsOthers(const void *context, PETSC_UNUSED int pass, PetscInt i, PetscInt k)
{
  const Search *s = context;

  return s->c->kind[k] == COUPLING_HESSIAN && IsOther(&s->label[i]) && IsOther(&s->label[s->c->S->column[k]]);
}

/* A field is what the Hessian connects. It has derivatives if its entries oppose the diagonal. An unknown that is
   connected to none is left with the field -1. */
static PetscErrorCode FindFields(const Search *s)
{
  const Sparse *S = s->c->S;
  PetscInt     *field;
  PetscReal    *opposed;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(S->columns.size, &field, S->rows, &opposed));
  PetscCall(FindComponents(S, 1, JoinsOthers, s, field, NULL));
  for (PetscInt i = 0; i < S->rows; ++i) {
    PetscReal sum = 0.0, size = 0.0;

    for (PetscInt k = S->start[i]; IsOther(&s->label[i]) && k < S->start[i + 1]; ++k) {
      if (JoinsOthers(s, 0, i, k) == 0.0) continue;
      sum += S->value[k];
      size += fabs(S->value[k]);
    }
    opposed[i] = size > 0.0 ? (s->c->diagonal[i] > 0.0 ? -sum : sum) / size : 0.0;
    if (IsOther(&s->label[i])) s->label[i].field = size > 0.0 ? field[i] : -1;
  }
  PetscCall(AverageOverComponents(&S->columns, field, opposed));
  for (PetscInt i = 0; i < S->rows; ++i)
    if (opposed[i] > 0.0 && IsOther(&s->label[i])) s->label[i].kind = UNKNOWN_SMOOTH;
  PetscCall(PetscFree2(field, opposed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* How much of the stencil of the paired unknown j lies under the column of i. */
static PetscInt CountOverlap(const Search *s, PetscInt i, PetscInt j)
{
  const SparseRow row   = OverlapRow(s->rows, j);
  PetscInt        count = 0;

  for (PetscInt k = 0; k < row.count; ++k) count += s->touched[row.column[k]] == i;
  return count;
}

/* A column of one sign is largest at its own node. That of a coefficient is not, but it has that node's pattern. */
static void FindNearest(const Search *s, const PetscInt local_mate[], PetscInt i)
{
  const Sparse *S   = s->c->S;
  PetscReal     sum = 0.0, size = 0.0, closest = 0.0;

  for (PetscInt k = S->start[i]; k < S->start[i + 1]; ++k) {
    const PetscInt j = S->column[k];

    if (s->c->kind[k] != COUPLING_CONSTRAINT) continue;
    sum += S->value[k] * s->unit[j];
    size += fabs(S->value[k] * s->unit[j]);
    if (local_mate[j] >= 0) s->touched[local_mate[j]] = i;
  }
  for (PetscInt k = S->start[i]; size > 0.0 && k < S->start[i + 1]; ++k) {
    const PetscInt j = S->column[k];
    PetscReal      closeness;

    if (s->c->kind[k] != COUPLING_CONSTRAINT) continue;
    closeness = fabs(S->value[k] * s->unit[j]) / size;
    if (fabs(sum) < ONE_SIGNED * size && local_mate[j] >= 0) {
      const PetscReal overlap = CountOverlap(s, i, j);

      /* The smaller terms add up to less than 1, and so only break ties. */
      closeness = (overlap + 0.25 * closeness + 0.5 * overlap / RowOf(S, i).count) / MOST_OVERLAP;
    }
    if (local_mate[j] >= 0)
      s->best[j] = fmax(s->best[j],
                        floor(fmin(closeness, 1.0) * BID_STEPS) * BID_SHIFT + (PetscReal)(S->columns.first + i) + 1.0);
    else if (fabs(sum) < ONE_SIGNED * size) closeness /= MOST_OVERLAP;
    if (closeness <= closest) continue;
    closest       = closeness;
    s->nearest[i] = j;
  }
  s->label[i].closeness = (PetscInt)(FINENESS * closest);
}

static PetscErrorCode FindAllNearest(Search *s, Numbering *columns)
{
  const Sparse *S = s->c->S;
  PetscInt     *local_mate;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < S->rows; ++i) {
    PetscReal largest = 0.0;

    for (PetscInt k = S->start[i]; k < S->start[i + 1]; ++k)
      if (s->c->kind[k] == COUPLING_CONSTRAINT && IsOther(&s->label[S->column[k]]))
        largest = PetscMax(largest, fabs(S->value[k]));
    s->unit[i] = largest > 0.0 ? 1.0 / largest : 0.0;
  }
  PetscCall(HaloSpread(&S->columns, MPIU_REAL, s->unit));
  PetscCall(PetscMalloc1(S->columns.size + 1, &local_mate));
  for (PetscInt j = 0; j < S->columns.size; ++j) local_mate[j] = s->label[j].mate;
  PetscCall(NumberingLocalize(columns, S->columns.size, local_mate));
  PetscCall(PetscMalloc1(columns->owned + columns->ghost_count + 1, &s->touched));
  for (PetscInt j = 0; j < columns->owned + columns->ghost_count; ++j) s->touched[j] = -1;
  for (PetscInt i = 0; i < S->rows; ++i) {
    s->nearest[i] = -1;
    if (IsOther(&s->label[i])) FindNearest(s, local_mate, i);
  }
  PetscCall(HaloCombine(&S->columns, MPIU_REAL, MPIU_MAX, s->best));
  PetscCall(PetscFree(s->touched));
  PetscCall(PetscFree(local_mate));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The pairs that are closest to one unknown, from different fields, get the home of the one with the last field. */
static PetscErrorCode JoinExperiments(const Search *s)
{
  const Sparse *S    = s->c->S;
  const Halo   *halo = &S->columns;
  PetscInt     *home, *mates_home;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(halo->size, &home, halo->owned, &mates_home));
  for (PetscInt j = 0; j < halo->size; ++j) home[j] = -1;
  for (PetscInt i = 0; i < S->rows; ++i) {
    const Label *last = NULL;

    for (int pass = 0; pass < 2 && IsOther(&s->label[i]); ++pass)
      for (PetscInt k = S->start[i]; k < S->start[i + 1]; ++k) {
        const PetscInt j    = S->column[k];
        const Label   *pair = &s->label[j];

        if (s->best[j] - floor(s->best[j] / BID_SHIFT) * BID_SHIFT != (PetscReal)(halo->first + i) + 1.0) continue;
        if (!pass && (!last || pair->field > last->field)) last = pair;
        if (pass && last && pair->field != last->field) home[j] = last->home;
      }
  }
  PetscCall(HaloCollect(halo, MPIU_INT, MPI_MAX, home));
  for (PetscInt i = 0; i < S->rows; ++i) mates_home[i] = s->label[i].mate;
  PetscCall(LookUp(halo, home, S->rows, mates_home));
  for (PetscInt i = 0; i < S->rows; ++i)
    if (PetscMax(home[i], mates_home[i]) >= 0) s->label[i].home = PetscMax(home[i], mates_home[i]);
  PetscCall(PetscFree2(home, mates_home));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A control and a multiplier whose state is missing, as in an active set, may have no pivot apart. The control
   has the first choice, since only its column can be read whatever the constraints' scales. */
static PetscErrorCode MateOthers(const Search *s)
{
  const Halo *halo = &s->c->S->columns;
  PetscInt   *wanted, *mate;
  PetscReal  *merit;

  PetscFunctionBegin;
  PetscCall(PetscMalloc3(halo->owned, &wanted, halo->owned, &merit, halo->size, &mate));
  for (PetscInt j = 0; j < halo->size; ++j) mate[j] = -1;
  for (PetscInt i = 0; i < halo->owned; ++i) {
    wanted[i] = s->nearest[i] >= 0 && IsOther(&s->label[s->nearest[i]]) ? s->nearest[i] : -1;
    merit[i]  = s->label[i].closeness / FINENESS + (s->c->diagonal[i] != 0.0);
  }
  PetscCall(MatchProposals(halo, wanted, merit, mate));
  for (PetscInt i = 0; i < halo->owned; ++i)
    if (mate[i] >= 0) s->label[i].mate = mate[i];
  PetscCall(PetscFree3(wanted, merit, mate));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Unknowns that the Hessian does not connect are one field if they couple to one field. Two mates share a home. */
static PetscErrorCode FindHomes(const Search *s)
{
  const Halo *halo = &s->c->S->columns;
  PetscInt   *home, *other;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(halo->size, &home, halo->owned, &other));
  for (int hop = 0; hop < HOPS; ++hop) {
    PetscCall(HaloSpreadIntegers(halo, INTEGERS_IN(Label), s->label));
    for (PetscInt j = 0; j < halo->size; ++j) home[j] = s->label[j].home;
    for (PetscInt i = 0; i < halo->owned; ++i) {
      const PetscInt j = s->nearest[i];

      if (j < 0 || home[i] >= 0 || (s->label[i].home = home[j]) < 0) continue;
      if (s->label[i].field == -1 && !hop) s->label[i].field = -2 - s->label[j].kind - 2 * (s->label[j].field / 2);
    }
  }
  for (PetscInt i = 0; i < halo->owned; ++i) {
    home[i]  = s->label[i].home;
    other[i] = s->label[i].mate;
  }
  PetscCall(LookUp(halo, home, halo->owned, other));
  for (PetscInt i = 0; i < halo->owned; ++i) {
    Label *own = &s->label[i];

    if (!IsPaired(own->kind)) own->home = PetscMax(own->home, other[i]);
    if (own->home < 0) own->home = own->mate < 0 ? halo->first + i : PetscMin(own->mate, halo->first + i);
  }
  PetscCall(PetscFree2(home, other));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LabelOthers(const Couplings *couplings, Overlap *rows, Label label[])
{
  const Halo *halo = &couplings->S->columns;
  Search      s    = {.c = couplings, .rows = rows, .label = label};

  PetscFunctionBegin;
  PetscCall(PetscCalloc3(halo->size, &s.unit, halo->owned, &s.nearest, halo->size, &s.best));
  PetscCall(HaloSpreadIntegers(halo, INTEGERS_IN(Label), label));
  PetscCall(FindFields(&s));
  PetscCall(FindAllNearest(&s, &rows->columns));
  PetscCall(JoinExperiments(&s));
  PetscCall(MateOthers(&s));
  PetscCall(FindHomes(&s));
  PetscCall(PetscFree3(s.unit, s.nearest, s.best));
  PetscFunctionReturn(PETSC_SUCCESS);
}
