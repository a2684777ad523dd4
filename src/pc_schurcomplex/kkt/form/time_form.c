#include "pc_schurcomplex/kkt/form/time_form.h"
#include "pc_schurcomplex/kkt/layout/nest.h"
#include "mat/scaled.h"
#include "sys/available_memory.h"
#include "sys/error.h"

#define COPIES_IN_ASSEMBLY 3 /* of each entry, while a nest is converted */

PetscErrorCode TimeFormDestroy(TimeForm *form)
{
  PetscFunctionBegin;
  for (Role a = STATE; a < ROLES; ++a)
    for (Role b = STATE; b < ROLES; ++b) PetscCall(MatDestroy(&form->block[a][b]));
  *form = (TimeForm){.obstacle = form->obstacle, .is_near = form->is_near};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool AreOnOneGrid(const SpaceTime *first, const SpaceTime *second)
{
  return (PetscBool)(first->steps == second->steps && first->space[SPACE_V].aij == second->space[SPACE_V].aij &&
                     first->space[SPACE_K].aij == second->space[SPACE_K].aij);
}

/* A leaf fits if it is a real multiple of a space-time matrix, in a place where SchurcCreateTimeKKT() has one. A matrix
   has one product under way at a time, so none may serve two blocks. */
static PetscErrorCode ReadLeaf(const Leaf *leaf, TimeForm *form, PetscBool *fits)
{
  static const char present[ROLES][ROLES] = {{1, 0, 1}, {0, 1, 1}, {1, 1, 0}};
  const PetscInt    a = leaf->row_field, b = leaf->column_field;
  PetscScalar       scale;
  Mat               base;

  PetscFunctionBegin;
  PetscCall(MatUnwrapScaled(leaf->matrix, &base, &scale));
  *fits = (PetscBool)(a >= 0 && b >= 0 && present[a][b] && PetscImaginaryPart(scale) == 0.0 && MatGetSpaceTime(base));
  for (int k = 0; k < ROLES * ROLES && *fits; ++k) {
    const Mat other = form->block[k / ROLES][k % ROLES];

    *fits = (PetscBool)(!other || (other != base && AreOnOneGrid(MatGetSpaceTime(other), MatGetSpaceTime(base))));
  }
  if (!*fits) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectReference((PetscObject)base));
  form->block[a][b] = base;
  form->scale[a][b] = PetscRealPart(scale);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TimeFormFromNest(const Layout *layout, Mat A, TimeForm *form)
{
  PetscBool fits = (PetscBool)(layout->count == ROLES);
  Leaves    leaves;

  PetscFunctionBegin;
  for (PetscInt f = 0; f < layout->count; ++f)
    fits = (PetscBool)(fits && layout->run[f] >= 0 && (layout->stride == 1 || layout->n[f] < 2));
  PetscCall(AllOf(layout->comm, &fits));
  PetscCall(LeavesCreate(layout, A, &leaves));
  fits = (PetscBool)(fits && leaves.count == 2 * ROLES);
  for (PetscInt l = 0; l < leaves.count && fits; ++l) PetscCall(ReadLeaf(&leaves.leaf[l], form, &fits));
  PetscCall(LeavesDestroy(&leaves));
  form->matrix_free = PETSC_TRUE;
  if (fits) form->steps = MatGetSpaceTime(form->block[STATE][STATE])->steps;
  else PetscCall(TimeFormDestroy(form));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TimeFormFitsAssembled(const TimeForm *form, PetscBool *fits)
{
  const SpaceTime *grid    = MatGetSpaceTime(form->block[ADJOINT][STATE]);
  PetscLogDouble   entries = 0.0, available;
  MatInfo          info;

  PetscFunctionBegin;
  *fits = PETSC_TRUE;
  if (!form->matrix_free) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetInfo(grid->space[SPACE_K].aij, MAT_GLOBAL_SUM, &info));
  for (Role a = STATE; a < ROLES; ++a)
    for (Role b = STATE; b < ROLES; ++b)
      if (form->block[a][b])
        entries += info.nz_used * (PetscLogDouble)MatGetSpaceTime(form->block[a][b])->time[0].start[form->steps];
  PetscCall(MemoryGetAvailable(PetscObjectComm((PetscObject)grid->space[SPACE_K].aij), &available));
  *fits =
      (PetscBool)(entries < (PetscLogDouble)PETSC_MAX_INT &&
                  COPIES_IN_ASSEMBLY * (PetscLogDouble)(sizeof(PetscInt) + sizeof(PetscScalar)) * entries < available);
  PetscFunctionReturn(PETSC_SUCCESS);
}
