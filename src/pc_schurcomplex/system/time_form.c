#include "pc_schurcomplex/system/time_form.h"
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
  return (PetscBool)(first && second && first->steps == second->steps &&
                     first->space[SPACE_V].aij == second->space[SPACE_V].aij &&
                     first->space[SPACE_K].aij == second->space[SPACE_K].aij);
}

/* Whether A is a 3x3 nest whose blocks of rows are the fields. */
static PetscErrorCode HasThreeFields(const Fields *fields, Mat A, PetscBool *has)
{
  PetscInt rows = 0, columns = 0;

  PetscFunctionBegin;
  if (A == fields->A && fields->split.of_nest && !fields->move) PetscCall(MatNestGetSize(A, &rows, &columns));
  *has = (PetscBool)(rows == ROLES && columns == ROLES);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ColumnsAreRunsOfFields(const Fields *fields, Mat A, PetscBool *are)
{
  PetscInt first_row;
  IS       columns[ROLES];

  PetscFunctionBegin;
  PetscCall(MatNestGetISs(A, NULL, columns));
  PetscCall(MatGetOwnershipRange(A, &first_row, NULL));
  for (int f = 0; f < ROLES; ++f) PetscCall(FieldsMatchRun(fields, f, first_row, columns[f], are));
  PetscCall(AllOf(fields->comm, are));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A matrix has one product under way at a time, so none may serve two blocks. */
static PetscBool IsUsedOnce(const TimeForm *form, Mat block)
{
  int uses = 0;

  for (Role a = STATE; a < ROLES; ++a)
    for (Role b = STATE; b < ROLES; ++b) uses += form->block[a][b] == block;
  return (PetscBool)(uses == 1);
}

/* Whether the nest has the blocks that SchurcCreateTimeKKT() gives it, each a real multiple of a space-time matrix. */
static PetscErrorCode ReadBlocks(Mat A, TimeForm *form, PetscBool *fits)
{
  static const char present[ROLES][ROLES] = {{1, 0, 1}, {0, 1, 1}, {1, 1, 0}};
  Mat             **blocks;

  PetscFunctionBegin;
  PetscCall(MatNestGetSubMats(A, NULL, NULL, &blocks));
  for (Role a = STATE; a < ROLES; ++a)
    for (Role b = STATE; b < ROLES && *fits; ++b) {
      PetscScalar scale;

      *fits = (PetscBool)(!blocks[a][b] == !present[a][b]);
      if (!*fits || !blocks[a][b]) continue;
      PetscCall(MatUnwrapScaled(blocks[a][b], &form->block[a][b], &scale));
      PetscCall(PetscObjectReference((PetscObject)form->block[a][b]));
      form->scale[a][b] = PetscRealPart(scale);
      *fits             = (PetscBool)(PetscImaginaryPart(scale) == 0.0 && IsUsedOnce(form, form->block[a][b]) &&
                          AreOnOneGrid(MatGetSpaceTime(form->block[STATE][STATE]), MatGetSpaceTime(form->block[a][b])));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TimeFormFromNest(const Fields *fields, Mat A, TimeForm *form)
{
  PetscBool fits;

  PetscFunctionBegin;
  PetscCall(HasThreeFields(fields, A, &fits));
  if (fits) PetscCall(ReadBlocks(A, form, &fits));
  if (fits) PetscCall(ColumnsAreRunsOfFields(fields, A, &fits));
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
