#include "pc_schurcomplex/kkt/infer/infer.h"
#include "pc_schurcomplex/kkt/infer/lists.h"
#include "pc_schurcomplex/kkt/infer/purity.h"
#include "sys/error.h"
#include "sys/memory.h"

/* The fixed rows that are not this rank's controls. One of an active set may be among them, and be freed later. */
static PetscErrorCode NoteFillers(const Couplings *c, const Split *split, InferredFields *inferred)
{
  const PetscInt  first = c->halo.first, n = c->halo.owned;
  const PetscInt *controls = NULL;
  PetscInt        count    = 0;
  size_t          capacity = 0;
  char           *is_control;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(n, &is_control));
  if (split->count == ROLES) {
    PetscCall(ISGetLocalSize(split->is[CONTROL], &count));
    PetscCall(ISGetIndices(split->is[CONTROL], &controls));
    for (PetscInt k = 0; k < count; ++k)
      if (controls[k] >= first && controls[k] < first + n) is_control[controls[k] - first] = 1;
    PetscCall(ISRestoreIndices(split->is[CONTROL], &controls));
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
static PetscErrorCode InferOnce(Mat A, PetscBool penalties, Split *split, InferredFields *inferred, PetscBool *again)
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
    PetscCall(SplitCreateFromLabels(&c, &labeling, split));
    split->origin = INFERRED_ORIGIN;
    PetscCall(NoteFillers(&c, split, inferred));
    inferred->obstacle  = labeling.obstacle;
    inferred->are_roles = labeling.are_roles;
  }
  PetscCall(LabelingDestroy(&labeling));
  PetscCall(CouplingsDestroy(&c));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode InferFields(Mat A, Split *split, InferredFields *inferred)
{
  PetscBool again;

  PetscFunctionBegin;
  PetscCall(InferOnce(A, PETSC_FALSE, split, inferred, &again));
  if (again) PetscCall(InferOnce(A, PETSC_TRUE, split, inferred, &again));

  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode InferredFieldsDestroy(InferredFields *inferred)
{
  PetscFunctionBegin;

  PetscCall(PetscFree(inferred->fillers));
  *inferred = (InferredFields){.obstacle = NULL};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode InferredFieldsStillHold(const InferredFields *inferred, Mat A, PetscBool *hold)
{
  PetscBool fills = (PetscBool)(inferred->filler_count > 0);

  PetscFunctionBegin;
  *hold = PETSC_TRUE;
  PetscCall(AnyOf(PetscObjectComm((PetscObject)A), &fills));
  if (fills) PetscCall(RowsAreFixed(A, inferred->filler_count, inferred->fillers, hold));
  PetscFunctionReturn(PETSC_SUCCESS);
}
