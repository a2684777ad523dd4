#include "pc_schurcomplex/recognize/fields/infer.h"
#include "pc_schurcomplex/recognize/fields/lists.h"
#include "pc_schurcomplex/recognize/fields/purity.h"
#include "sys/error.h"
#include "sys/memory.h"

/* The fixed rows that are not this rank's controls. One of an active set may be among them, and be freed later. */
static PetscErrorCode NoteFillers(const Couplings *c, InferredFields *inferred)
{
  const PetscInt  first = c->halo.first, n = c->halo.owned;
  const PetscInt *controls = NULL;
  PetscInt        count    = 0;
  size_t          capacity = 0;
  char           *is_control;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(n, &is_control));
  if (inferred->split.count == ROLES) {
    PetscCall(ISGetLocalSize(inferred->split.is[CONTROL], &count));
    PetscCall(ISGetIndices(inferred->split.is[CONTROL], &controls));
    for (PetscInt k = 0; k < count; ++k)
      if (controls[k] >= first && controls[k] < first + n) is_control[controls[k] - first] = 1;
    PetscCall(ISRestoreIndices(inferred->split.is[CONTROL], &controls));
  }
  for (PetscInt i = 0; i < n; ++i) {
    if (c->label[i] != FIXED || is_control[i]) continue;
    PetscCall(GrowArray(inferred->filler_count + 1, &capacity, &inferred->fillers));
    inferred->fillers[inferred->filler_count++] = i;
  }
  PetscCall(PetscFree(is_control));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Without `penalties`, says whether to try again with them. */
static PetscErrorCode InferOnce(Mat A, PetscBool penalties, InferredFields *inferred, PetscBool *again)
{
  Couplings c;
  Labeling  labeling;

  PetscFunctionBegin;
  PetscCall(InferredFieldsDestroy(inferred));
  PetscCall(CouplingsCreate(A, penalties, &c));
  PetscCall(LabelingCreate(&c, &labeling));
  *again = PETSC_FALSE;
  if (!penalties) PetscCall(FindStrayPenalties(&c, again));
  if (!*again) {
    PetscCall(SplitCreateFromLabels(&c, &labeling, &inferred->split));
    PetscCall(NoteFillers(&c, inferred));
    inferred->obstacle  = labeling.obstacle;
    inferred->are_roles = labeling.are_roles;
  }
  PetscCall(LabelingDestroy(&labeling));
  PetscCall(CouplingsDestroy(&c));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode InferFields(Mat A, InferredFields *inferred)
{
  PetscBool again;

  PetscFunctionBegin;
  PetscCall(InferOnce(A, PETSC_FALSE, inferred, &again));
  if (again) PetscCall(InferOnce(A, PETSC_TRUE, inferred, &again));
  PetscCall(PetscObjectGetId((PetscObject)A, &inferred->matrix));
  PetscCall(MatGetNonzeroState(A, &inferred->pattern));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode InferredFieldsDestroy(InferredFields *inferred)
{
  PetscFunctionBegin;
  PetscCall(SplitDestroy(&inferred->split));
  PetscCall(PetscFree(inferred->fillers));
  *inferred = (InferredFields){.obstacle = NULL};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode InferredFieldsAreCurrent(const InferredFields *inferred, Mat A, PetscBool *current)
{
  const MPI_Comm   comm  = PetscObjectComm((PetscObject)A);
  PetscBool        fills = (PetscBool)(inferred->filler_count > 0);
  PetscObjectId    matrix;
  PetscObjectState pattern;

  PetscFunctionBegin;
  PetscCall(PetscObjectGetId((PetscObject)A, &matrix));
  PetscCall(MatGetNonzeroState(A, &pattern));
  *current = (PetscBool)(inferred->split.count && !inferred->obstacle && matrix == inferred->matrix &&
                         pattern == inferred->pattern);
  PetscCall(AllOf(comm, current));
  PetscCall(AnyOf(comm, &fills));
  if (*current && fills) PetscCall(RowsAreFixed(A, inferred->filler_count, inferred->fillers, current));
  PetscFunctionReturn(PETSC_SUCCESS);
}
