#include "nodal/find/local.h"
#include "sys/error.h"
#include "sys/hash.h"
#include "sys/memory.h"

#define FEW_NEIGHBORS  2 /* that a slack or the multiplier of a pointwise constraint has, and no node of a mesh */
#define CELL_NEIGHBORS 8 /* of a control that is constant on a hexahedron */
#define TIE_BREAKERS   (1 << 20) /* random priorities among equals: so many that neighbors seldom draw the same */

/* Whether only the Hessian couples it, like a control in a corner where the state is held. It belongs with its field.
 */
static PetscBool IsAmongItsKind(SparseRow row, const PetscReal diagonal[], PetscInt i)
{
  for (PetscInt k = 0; k < row.count; ++k)
    if (row.column[k] != i && PetscSqr(row.value[k]) > diagonal[i] * diagonal[row.column[k]]) return PETSC_FALSE;
  return PETSC_TRUE;
}

/* The more, the fewer neighbors; and 0 for an unknown that is to stay. A control on a cell acts with one sign on the
   multipliers there, and has no neighbor of its own kind. */
static PetscInt Priority(const Sparse *S, const PetscReal diagonal[], PetscInt i)
{
  const SparseRow row       = RowOf(S, i);
  const PetscInt  neighbors = row.count - 1;
  PetscInt        positive  = 0;

  if (neighbors > CELL_NEIGHBORS || !isnormal(diagonal[i])) return 0;
  for (PetscInt k = 0; neighbors > FEW_NEIGHBORS && k < row.count; ++k) {
    if (row.column[k] == i) continue;
    if (PetscSqr(row.value[k]) <= diagonal[i] * diagonal[row.column[k]]) return 0;
    positive += row.value[k] > 0.0;
  }
  if (positive && positive < neighbors) return 0;
  if (neighbors && IsAmongItsKind(row, diagonal, i)) return 0;
  return (CELL_NEIGHBORS + 1 - neighbors) * TIE_BREAKERS +
         (PetscInt)(HashMix(1, (uint64_t)S->columns.first + (uint64_t)i) % TIE_BREAKERS);
}

/* The second pass matters only where an entry has no mirror. */
static PetscErrorCode KeepIndependent(const Sparse *S, PetscInt priority[], PetscInt kept[])
{
  PetscFunctionBegin;
  for (int pass = 0; pass < 2; ++pass) {
    PetscCall(HaloSpread(&S->columns, MPIU_INT, priority));
    for (PetscInt i = 0; i < S->rows; ++i) {
      kept[i] = priority[i];
      for (PetscInt k = S->start[i]; kept[i] && k < S->start[i + 1]; ++k)
        if (S->column[k] != i && priority[S->column[k]] >= (pass ? 1 : priority[i])) kept[i] = 0;
    }
    PetscCall(PetscArraycpy(priority, kept, S->rows));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode EliminateLocalUnknowns(const Sparse *S, Stage *stage, PetscBool *found)
{
  const Halo *halo = &S->columns;
  PetscReal  *diagonal;
  PetscInt   *priority, *number, staying = 0, next;

  PetscFunctionBegin;
  PetscCall(LargeMalloc(halo->size + 1, &diagonal));
  PetscCall(LargeMalloc(halo->size + 1, &priority));
  PetscCall(LargeMalloc(halo->size + 1, &number));
  for (PetscInt i = 0; i < S->rows; ++i) diagonal[i] = EntryOf(RowOf(S, i), i);
  PetscCall(HaloSpread(halo, MPIU_REAL, diagonal));
  for (PetscInt i = 0; i < S->rows; ++i) priority[i] = Priority(S, diagonal, i);
  PetscCall(KeepIndependent(S, priority, number));
  for (PetscInt i = 0; i < S->rows; ++i) staying += !priority[i];
  PetscCallMPI(MPI_Scan(&staying, &next, 1, MPIU_INT, MPI_SUM, halo->comm));
  for (PetscInt i = S->rows - 1; i >= 0; --i) number[i] = priority[i] ? -1 : --next;
  PetscCall(PetscFree(diagonal));
  PetscCall(PetscFree(priority));
  *found = (PetscBool)(staying < S->rows);
  PetscCall(AnyOf(halo->comm, found));
  PetscCall(*found ? StageCreate(S, staying, number, stage) : PetscFree(number));
  PetscFunctionReturn(PETSC_SUCCESS);
}
