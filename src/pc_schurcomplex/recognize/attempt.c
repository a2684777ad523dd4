#include "pc_schurcomplex/recognize/attempt.h"
#include "mat/sparse.h"
#include "sys/events.h"
#include <stdarg.h>

PetscErrorCode Refuse(Recognizer *r, Role row, Role column, const char format[], ...)
{
  System *system = r->system;
  char    reason[SCHURC_MESSAGE_LENGTH / 2];
  va_list arguments;

  PetscFunctionBegin;
  if (Refused(r)) PetscFunctionReturn(PETSC_SUCCESS);
  va_start(arguments, format);
  (void)vsnprintf(reason, sizeof(reason), format, arguments);
  va_end(arguments);
  (void)snprintf(system->refusal.cause, sizeof(system->refusal.cause),
                 "block (%" PetscInt_FMT ",%" PetscInt_FMT "), the (%s, %s) block, %s", system->roles.row[row],
                 system->roles.column[column], RoleName(row), RoleName(column), reason);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FitBlock(Recognizer *r, Role row, Role column, Vec expected, Vec size, const char unlike[])
{
  Fit fit;

  PetscFunctionBegin;
  if (Refused(r)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FitVectors(Product(r, row, column), expected, size, &fit));
  r->multiple[row][column] = PetscRealPart(fit.factor);
  if (!(fit.mismatch <= NEAR_MISMATCH)) PetscCall(Refuse(r, row, column, "is not a multiple of %s", unlike));
  else if (fit.mismatch > EXACT_MISMATCH) r->system->approximation = "its blocks agree only to a few digits";
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ZeroFixed(const Fields *fields, PetscInt f, const char fixed[], Vec x)
{
  PetscScalar *values;

  PetscFunctionBegin;
  if (!fixed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetArray(x, &values));
  for (PetscInt i = 0; i < fields->n[f]; ++i)
    if (fixed[FieldPosition(fields, f, i)]) values[i] = 0.0;
  PetscCall(VecRestoreArray(x, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ZeroFixedRows(const Recognizer *r, Role role, Vec x)
{
  return ZeroFixed(&r->system->fields, r->system->roles.row[role], r->system->boundary.fixed_row, x);
}

PetscErrorCode ExtractBlock(const Recognizer *r, Role row, Role column, PetscReal factor, PetscBool square, Mat *block)
{
  const System      *system  = r->system;
  const BlockRequest request = {system->roles.row[row],     system->roles.column[column],  factor,
                                system->boundary.fixed_row, system->boundary.fixed_column, square};

  PetscFunctionBegin;
  PetscCall(MatDestroy(block));
  if (r->is_zero[row][column])
    PetscCall(
        MatCreateZero(system->fields.comm, system->fields.n[request.row], system->fields.n[request.column], block));
  else CallLogged(EVENT_EXTRACT, BlocksExtract(r->blocks, &request, block));
  PetscFunctionReturn(PETSC_SUCCESS);
}
