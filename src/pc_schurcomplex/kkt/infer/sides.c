/* The ratio r = a_ij a_ji / (a_ii a_jj) is unchanged by scaling rows or columns. Within a definite block it lies
   between 0 and 1. Between the adjoint and another field it is infinite, if one has no diagonal, or else negative,
   because the system is a saddle point. That holds too for two fields with K on the diagonal. */
#include "pc_schurcomplex/kkt/infer/sides.h"
#include "pc_schurcomplex/kkt/infer/coloring.h"
#include "sys/error.h"
#include "sys/memory.h"

#define HUGE_ROOT  30.0 /* the square root of a ratio that even an indefinite Hessian hardly has */
#define LARGE_ROOT 1.01 /* of one above 1, which is what an observed point gives */
#define CLEAR_ROOT 1e-2 /* and of one that is no rounding error */

/* Surest first. Each kind counts only between unknowns that those before it have not connected. */
typedef enum {
  NO_DIAGONAL,
  HUGE_RATIO,
  LARGE_RATIO,
  DEFINITE_RATIO,
  NEGATIVE_RATIO,
  ONE_WAY,
  EVIDENCE_KINDS
} Evidence;

/* Bounds on |a_ij / a_ii|, outside which a_ji is not worth looking up. One of a ratio's two factors is at least its
   square root, and within a block both are moderate. */
static const PetscReal least_factor[EVIDENCE_KINDS] = {
    [HUGE_RATIO] = HUGE_ROOT, [LARGE_RATIO] = LARGE_ROOT, [DEFINITE_RATIO] = CLEAR_ROOT};
static const PetscReal most_definite_factor = HUGE_ROOT;

static PetscBool RatioFits(Evidence evidence, PetscReal ratio)
{
  if (evidence == DEFINITE_RATIO)
    return (PetscBool)(ratio >= CLEAR_ROOT * CLEAR_ROOT && ratio < LARGE_ROOT * LARGE_ROOT);
  if (evidence == NEGATIVE_RATIO) return (PetscBool)(ratio < 0.0);
  return (PetscBool)(PetscAbsReal(ratio) >= PetscSqr(least_factor[evidence]));
}

/* A row's couplings to other fields have opposites or do not, so one without ends the search for a ratio between two.
 */
static PetscErrorCode JoinRow(const Couplings *c, Evidence evidence, PetscInt i, Coloring *coloring, PetscBool *joined)
{
  const Row       row    = RowAt(c, i);
  const PetscBool within = (PetscBool)(evidence == DEFINITE_RATIO);
  const PetscReal least  = least_factor[evidence] * PetscAbsReal(c->diagonal[i]),
                  most   = within ? most_definite_factor * PetscAbsReal(c->diagonal[i]) : PETSC_MAX_REAL;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < row.count; ++k) {
    const PetscInt  j     = RowColumn(&row, k);
    const PetscReal value = RowValue(&row, k), size = PetscAbsReal(value);
    PetscBool       holds = (PetscBool)!within;
    PetscReal       opposite;

    if (!(size > least && size < most) || c->label[j] == FIXED || ColoringAreJoined(coloring, i, j)) continue;
    if (evidence != NO_DIAGONAL && c->diagonal[j] != 0.0) {
      PetscCall(CouplingsGetOpposite(c, i, j, &opposite));
      if (opposite == 0.0 && !within && evidence != ONE_WAY) break;
      holds = evidence == ONE_WAY ? (PetscBool)(opposite == 0.0)
                                  : RatioFits(evidence, value / c->diagonal[i] * (opposite / c->diagonal[j]));
    }
    if (!holds) continue;
    ColoringJoin(coloring, i, j, !within);
    *joined = PETSC_TRUE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode JoinRows(Couplings *c, Evidence evidence, Coloring *coloring, PetscBool *joined)
{
  PetscFunctionBegin;
  *joined = PETSC_FALSE;
  if (evidence != NO_DIAGONAL) PetscCall(CouplingsPrepareOpposites(c));
  for (PetscInt i = 0; i < c->halo.owned; ++i)
    if (c->label[i] != FIXED && (c->diagonal[i] == 0.0) == (evidence == NO_DIAGONAL))
      PetscCall(JoinRow(c, evidence, i, coloring, joined));
  PetscCall(AnyOf(c->halo.comm, joined));
  if (*joined) PetscCall(ColoringAgree(coloring));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IsOnePart(const Couplings *c, const Coloring *coloring, PetscBool *one)
{
  PetscInt leaders = 0;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < c->halo.owned; ++i)
    leaders += c->label[i] != FIXED && coloring->leader[i] == c->halo.first + i;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &leaders, 1, MPIU_INT, MPI_SUM, c->halo.comm));
  *one = (PetscBool)(leaders <= 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The adjoint is the side with the smaller sum of these: of ones, then of the diagonal's signs, then of its negated
   exponents. Without a control either side would do, but separate parts must make the same choice. */
static PetscReal Measure(int criterion, PetscReal diagonal)
{
  if (criterion == 0) return 1.0;
  if (diagonal == 0.0) return 0.0;
  return criterion == 1 ? (PetscReal)PetscSign(diagonal) : -logb(diagonal);
}

static PetscErrorCode LabelSmallerSide(Couplings *c, const Coloring *coloring)
{
  const PetscInt n    = c->halo.owned;
  PetscBool      tied = PETSC_TRUE;
  PetscReal     *excess, *next; /* of color 0 over color 1 */

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(n, &excess));
  PetscCall(LargeMalloc(n, &next));
  for (int criterion = 0; criterion < 3 && tied; ++criterion) {
    for (PetscInt i = 0; i < n; ++i) next[i] = (coloring->color[i] ? -1.0 : 1.0) * Measure(criterion, c->diagonal[i]);
    PetscCall(ColoringSumOverParts(coloring, next));
    tied = PETSC_FALSE;
    for (PetscInt i = 0; i < n; ++i) {
      if (excess[i] == 0.0) excess[i] = next[i];
      if (excess[i] == 0.0) tied = PETSC_TRUE;
    }
    PetscCall(AnyOf(c->halo.comm, &tied));
  }
  for (PetscInt i = 0; i < n; ++i)
    if (c->label[i] != FIXED && coloring->color[i] == (excess[i] >= 0.0)) c->label[i] = ADJOINT;
  PetscCall(PetscFree(excess));
  PetscCall(PetscFree(next));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LabelSides(Couplings *c, PetscBool *cyclic)
{
  PetscBool done = PETSC_FALSE, two_sided = PETSC_FALSE;
  Coloring  coloring;

  PetscFunctionBegin;
  PetscCall(ColoringCreate(&c->halo, &coloring));
  for (Evidence evidence = NO_DIAGONAL; evidence < EVIDENCE_KINDS && !done; ++evidence) {
    PetscBool joined;

    if (evidence == ONE_WAY && !two_sided) coloring.colors = 3;
    PetscCall(JoinRows(c, evidence, &coloring, &joined));
    if (joined && evidence != DEFINITE_RATIO) two_sided = PETSC_TRUE;
    if (joined) PetscCall(IsOnePart(c, &coloring, &done));
  }
  *cyclic = (PetscBool)(coloring.colors == 3);
  for (PetscInt i = 0; *cyclic && i < c->halo.owned; ++i)
    if (c->label[i] != FIXED) c->label[i] = coloring.color[i];
  if (!*cyclic) PetscCall(LabelSmallerSide(c, &coloring));
  PetscCall(ColoringDestroy(&coloring));
  PetscCall(HaloSpread(&c->halo, MPI_UNSIGNED_CHAR, c->label));
  PetscFunctionReturn(PETSC_SUCCESS);
}
