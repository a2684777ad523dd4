/* The state is the field that the adjoint is coupled to by a differential operator, whose rows nearly sum to zero. */
#include "pc_schurcomplex/kkt/infer/labels.h"
#include "pc_schurcomplex/kkt/infer/matching.h"
#include "pc_schurcomplex/kkt/infer/purity.h"
#include "pc_schurcomplex/kkt/infer/sides.h"
#include "sys/error.h"
#include "sys/memory.h"

#define SAMPLED_ROWS 1000 /* of a field on a rank: enough to find a share of a few per cent */

/* Shares of the sum of a row's magnitudes. A mass matrix's row sums to all of that, or to most with quadratic
   elements, and has about half on the diagonal. A row of one sign with one large entry may be a lumped mass's or K's.
 */
#define MASS_LEAST_SUM  0.6
#define MASS_MOST_ENTRY 0.7
#define ONE_SIGNED_SUM  0.999

static const char unpaired[]   = "its multipliers do not pair off with states, as when there is a further constraint";
static const char indefinite[] = "no definite operator couples its multipliers to one of the other fields";

/* What a row is like within the columns of one field. */
typedef enum {
  SHAPE_DIFFERENTIAL,
  SHAPE_MASS, /* mostly of one sign, and spread over several entries, unlike a row of K beside a boundary */
  SHAPE_UNCLEAR
} Shape;

static Shape ShapeOf(const Couplings *c, PetscInt i, Role columns)
{
  const Row row = RowAt(c, i);
  PetscReal sum = 0.0, total = 0.0, largest = 0.0;

  for (PetscInt k = 0; k < row.count; ++k) {
    const PetscReal value = c->label[RowColumn(&row, k)] == columns ? RowValue(&row, k) : 0.0;

    sum += value;
    total += PetscAbsReal(value);
    largest = PetscMax(largest, PetscAbsReal(value));
  }
  if (PetscAbsReal(sum) > MASS_LEAST_SUM * total && largest < MASS_MOST_ENTRY * total) return SHAPE_MASS;
  return PetscAbsReal(sum) < ONE_SIGNED_SUM * total ? SHAPE_DIFFERENTIAL : SHAPE_UNCLEAR;
}

/* Whether a sample of the block's rows has some that are differential, and hardly any like a mass matrix's. */
static PetscErrorCode IsDifferential(const Couplings *c, Role rows, Role columns, PetscBool *differential)
{
  PetscInt counts[SHAPE_UNCLEAR + 1] = {0}, due = 0;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < c->halo.owned; ++i) {
    if (c->label[i] != rows || due--) continue;
    due = c->halo.owned / (ROLES * SAMPLED_ROWS);
    ++counts[ShapeOf(c, i, columns)];
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, counts, SHAPE_UNCLEAR + 1, MPIU_INT, MPI_SUM, c->halo.comm));
  *differential = (PetscBool)(counts[SHAPE_DIFFERENTIAL] / 4 > counts[SHAPE_MASS]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool HasNeighborLikeMass(const Couplings *c, PetscInt i, const unsigned char shape[])
{
  const Row row = RowAt(c, i);

  for (PetscInt k = 0; k < row.count; ++k)
    if (shape[RowColumn(&row, k)] == SHAPE_MASS && RowValue(&row, k) != 0.0) return PETSC_TRUE;
  return PETSC_FALSE;
}

/* Of the row's largest entry in the adjoint's columns. */
static int LeadingSign(const Couplings *c, PetscInt i)
{
  const Row row     = RowAt(c, i);
  PetscReal leading = 0.0;

  for (PetscInt k = 0; k < row.count; ++k)
    if (c->label[RowColumn(&row, k)] == ADJOINT && PetscAbsReal(RowValue(&row, k)) > PetscAbsReal(leading))
      leading = RowValue(&row, k);
  return leading < 0.0 ? -1 : 1;
}

/* That of most of the states so far. */
static PetscErrorCode FindStateSign(const Couplings *c, int *sign)
{
  PetscInt sum = 0;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < c->halo.owned; ++i)
    if (c->label[i] == STATE) sum += LeadingSign(c, i);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &sum, 1, MPIU_INT, MPI_SUM, c->halo.comm));
  *sign = PetscSign(sum);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What makes an unknown a candidate for a state, from the surest reason down. */
typedef enum {
  SURE_SHAPE,
  SIGN_AND_SHAPE,
  SIGN_ALONE,
  ANY_REASON,
  REASONS
} Reason;

/* A control has a diagonal. A neighbor like a mass matrix's row gives away the vertex rows of a quadratic one, which
   sum to zero; but a Hessian or a stretched element can give a state such neighbors too. */
static PetscBool MayBeState(const Couplings *c, PetscInt i, const unsigned char shape[], int sign, Reason reason)
{
  if (c->diagonal[i] == 0.0 || reason == ANY_REASON) return PETSC_TRUE;
  if (reason == SURE_SHAPE) return (PetscBool)(shape[i] == SHAPE_DIFFERENTIAL && !HasNeighborLikeMass(c, i, shape));
  if (sign * LeadingSign(c, i) < 0) return PETSC_FALSE;
  return (PetscBool)(reason == SIGN_ALONE || shape[i] == SHAPE_DIFFERENTIAL ||
                     (shape[i] == SHAPE_UNCLEAR && !HasNeighborLikeMass(c, i, shape)));
}

static PetscErrorCode MatchByShape(Couplings *c, PetscInt mate[])
{
  PetscBool      all  = PETSC_FALSE;
  int            sign = 0;
  unsigned char *shape;

  PetscFunctionBegin;
  PetscCall(LargeMalloc(c->halo.size, &shape));
  for (PetscInt i = 0; i < c->halo.owned; ++i)
    shape[i] =
        (unsigned char)(c->label[i] == CONTROL && c->diagonal[i] != 0.0 ? ShapeOf(c, i, ADJOINT) : SHAPE_UNCLEAR);
  PetscCall(HaloSpread(&c->halo, MPI_UNSIGNED_CHAR, shape));
  for (Reason reason = SURE_SHAPE; reason < REASONS && !all; ++reason) {
    if (reason == SIGN_AND_SHAPE) PetscCall(FindStateSign(c, &sign));
    for (PetscInt i = 0; i < c->halo.owned; ++i)
      if (c->label[i] == CONTROL && MayBeState(c, i, shape, sign, reason)) c->label[i] = STATE;
    PetscCall(HaloSpread(&c->halo, MPI_UNSIGNED_CHAR, c->label));
    PetscCall(MatchLargestEntries(c, ADJOINT, STATE, mate));
    PetscCall(AllAreMatched(c, ADJOINT, mate, &all));
  }
  PetscCall(PetscFree(shape));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whatever no adjoint takes is the control. */
static PetscErrorCode MatchStates(Couplings *c, PetscBool by_shape, Labeling *labeling, PairEntries *pairs)
{
  PetscInt *mate = labeling->mate[STATE];
  PetscBool all, differential[2];

  PetscFunctionBegin;
  for (PetscInt i = 0; i < c->halo.size; ++i) {
    if (c->label[i] == STATE) c->label[i] = CONTROL;
    mate[i] = -1;
  }
  PetscCall(by_shape ? MatchByShape(c, mate) : MatchLargestEntries(c, ADJOINT, CONTROL, mate));
  for (PetscInt i = 0; i < c->halo.size; ++i)
    if (c->label[i] == STATE || c->label[i] == CONTROL) c->label[i] = mate[i] >= 0 ? STATE : CONTROL;
  PetscCall(AllAreMatched(c, ADJOINT, mate, &all));
  PetscCall(JudgePairs(c, mate, pairs));
  PetscCall(IsDifferential(c, ADJOINT, STATE, &differential[0]));
  PetscCall(IsDifferential(c, STATE, ADJOINT, &differential[1]));
  labeling->obstacle  = !all ? unpaired : !pairs->definite ? indefinite : NULL;
  labeling->are_roles = (PetscBool)(differential[0] && differential[1]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In most units K dwarfs the control's coupling, and then the largest entries are the surest guide. */
static PetscErrorCode SeparateStateFromControl(Couplings *c, Labeling *labeling)
{
  PairEntries pairs;

  PetscFunctionBegin;
  PetscCall(MatchStates(c, PETSC_FALSE, labeling, &pairs));
  if (labeling->obstacle || !pairs.dominant || !labeling->are_roles)
    PetscCall(MatchStates(c, PETSC_TRUE, labeling, &pairs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Turns the cycle of labels until the other two are of one size and, if that leaves a choice, the control's own block
   is not differential. */
static PetscErrorCode TurnCycle(Couplings *c, const PetscInt counts[], Labeling *labeling)
{
  int control = -1;

  PetscFunctionBegin;
  for (Role a = STATE; a < ROLES; ++a) {
    PetscBool differential;

    PetscCall(IsDifferential(c, a, a, &differential));
    if (counts[(a + 1) % ROLES] && counts[(a + 1) % ROLES] == counts[(a + 2) % ROLES] && (control < 0 || !differential))
      control = (int)a;
  }
  if (control < 0) labeling->obstacle = "it has no two coupled fields of equal size, for a state and an adjoint";
  for (PetscInt i = 0; control >= 0 && i < c->halo.size; ++i)
    if (c->label[i] != FIXED) c->label[i] = (unsigned char)((c->label[i] + ROLES + CONTROL - control) % ROLES);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Only with K on the diagonal can the entries between the state and the adjoint miss some nodes. Otherwise the unknowns
   without a diagonal, such as pressures, are a field of their own. */
static PetscErrorCode AlignState(Couplings *c, Labeling *labeling)
{
  PetscBool all, constrained = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(AlignByEntries(c, STATE, labeling->mate[STATE], &all));
  if (all) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt i = 0; i < c->halo.owned; ++i)
    if (c->diagonal[i] == 0.0) {
      c->label[i] = CONTROL;
      constrained = PETSC_TRUE;
    }
  PetscCall(AnyOf(c->halo.comm, &constrained));
  PetscCall(HaloSpread(&c->halo, MPI_UNSIGNED_CHAR, c->label));
  if (constrained) labeling->obstacle = unpaired;
  else PetscCall(AlignInOrder(c, STATE, labeling->mate[STATE]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LabelState(Couplings *c, PetscBool cyclic, Labeling *labeling)
{
  PetscInt counts[FIXED + 1];

  PetscFunctionBegin;
  PetscCall(CouplingsCount(c, counts));
  PetscCall(MatesCreate(c, &labeling->mate[STATE]));
  if (cyclic) PetscCall(TurnCycle(c, counts, labeling));
  else if (!counts[ADJOINT]) labeling->obstacle = "it is not a saddle point system";
  else if (counts[ADJOINT] != counts[CONTROL]) {
    PetscCall(SeparateStateFromControl(c, labeling));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  for (PetscInt i = 0; !cyclic && i < c->halo.size; ++i)
    if (c->label[i] == CONTROL) c->label[i] = STATE;
  if (!labeling->obstacle) PetscCall(AlignState(c, labeling));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LabelingCreate(Couplings *c, Labeling *labeling)
{
  PetscInt  counts[FIXED + 1];
  PetscBool cyclic, all;

  PetscFunctionBegin;
  *labeling = (Labeling){0};
  PetscCall(LabelSides(c, &cyclic));
  PetscCall(LabelState(c, cyclic, labeling));
  PetscCall(CouplingsCount(c, counts));
  labeling->has_control        = (PetscBool)(counts[CONTROL] > 0 || counts[FIXED] % 2);
  labeling->control_is_aligned = (PetscBool)(!labeling->obstacle && counts[CONTROL] == counts[ADJOINT]);
  if (!labeling->control_is_aligned) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatesCreate(c, &labeling->mate[CONTROL]));
  PetscCall(AlignByEntries(c, CONTROL, labeling->mate[CONTROL], &all));
  if (!all) PetscCall(AlignInOrder(c, CONTROL, labeling->mate[CONTROL]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LabelingDestroy(Labeling *labeling)
{
  PetscFunctionBegin;
  for (Role a = STATE; a < ROLES; ++a) PetscCall(PetscFree(labeling->mate[a]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
